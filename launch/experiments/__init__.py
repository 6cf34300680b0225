"""Measurements that anyone can rerun.

Each public module is one experiment, with ``add_arguments(parser)`` and ``run(args, sheet)``.
Its docstring is its help. It imports numpy and the solvers inside functions, or through a
private module, so that ``--help`` is quick.
"""
