"""What the compiled code runs on: numba, threads, vector registers and the heap."""
