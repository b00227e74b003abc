"""Building, checking and launching CUDA kernels, on a GPU or on the host in its place."""
