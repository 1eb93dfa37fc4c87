"""Each kind of file, as rows of cells."""
