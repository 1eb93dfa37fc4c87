"""What the public functions return: plain records, each with its summary."""
