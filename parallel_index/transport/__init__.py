"""Per-rank queues over MPI, one process or simulated ranks, and the protocols on them."""
