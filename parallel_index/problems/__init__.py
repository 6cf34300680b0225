"""Test problems with known global minima: named functions, seeded generators, and tables.

>>> from parallel_index.problems import find_problem
>>> problem = find_problem("rastrigin:3").shifted(1)
>>> float(problem.fun(problem.minimizers[0])) == problem.minimum
True
"""

from ._benchmark import Benchmark
from ._catalogue import FAMILIES, find_problem
from ._gkls import gkls
from ._grishagin import grishagin
from ._tables import read_tables

__all__ = ["FAMILIES", "Benchmark", "find_problem", "gkls", "grishagin", "read_tables"]
