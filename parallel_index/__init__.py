"""Masterless parallel global optimization of slow black-box functions.

The names in ``__all__``, `gest`, `plots` and `problems` are public. The rest is private.
"""

from typing import TYPE_CHECKING

from ._loading import guard_job, lazy_exports

if TYPE_CHECKING:
    from .basins.api import local_minima
    from .core.errors import EvaluationError, InputError, ParallelIndexWarning, PeerError
    from .core.status import Status
    from .runtime.command import Command
    from .runtime.journal import read_journal
    from .search.api import minimize
    from .search.optimizer import Optimizer
    from .transport.simulated import Simulated

__version__ = "0.1.0"
__all__ = [
    "Command",
    "EvaluationError",
    "InputError",
    "Optimizer",
    "ParallelIndexWarning",
    "PeerError",
    "Simulated",
    "Status",
    "local_minima",
    "minimize",
    "read_journal",
]

__getattr__ = lazy_exports(
    __name__,
    {
        "Command": ".runtime.command",
        "EvaluationError": ".core.errors",
        "InputError": ".core.errors",
        "Optimizer": ".search.optimizer",
        "ParallelIndexWarning": ".core.errors",
        "PeerError": ".core.errors",
        "Simulated": ".transport.simulated",
        "Status": ".core.status",
        "local_minima": ".basins.api",
        "minimize": ".search.api",
        "read_journal": ".runtime.journal",
    },
)
guard_job()


def __dir__() -> list[str]:
    return __all__
