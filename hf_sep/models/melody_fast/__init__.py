"""Our own melody model, made for CPUs."""
