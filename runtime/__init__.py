"""What every layer runs on: errors, clocks and Ctrl-C, threads, and the compiler."""
