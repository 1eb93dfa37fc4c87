"""What a file does not state: its encoding, delimiter, header, columns and totals."""
