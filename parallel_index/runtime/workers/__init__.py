"""Trials on a pool of workers, in place of MPI ranks."""
