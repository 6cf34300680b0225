"""The files of ``parallel-index allocate``: tables of options or items, and knapsack instances."""
