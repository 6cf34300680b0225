"""Methods that prove a lower bound, on the transport and driver of `parallel_index`.

The names in ``__all__`` and the module `cuts` are the public interface. The rest is private.
"""

from typing import TYPE_CHECKING

from parallel_index._loading import lazy_exports

if TYPE_CHECKING:
    from .allocation.api import allocate, solve_knapsack
    from .covering.api import minimize
    from .spaclip.api import minimize_convex
    from .transportation.api import solve_transportation

__all__ = ["allocate", "minimize", "minimize_convex", "solve_knapsack", "solve_transportation"]

__getattr__ = lazy_exports(
    __name__,
    {
        "allocate": ".allocation.api",
        "minimize": ".covering.api",
        "minimize_convex": ".spaclip.api",
        "solve_knapsack": ".allocation.api",
        "solve_transportation": ".transportation.api",
    },
)


def __dir__() -> list[str]:
    return __all__
