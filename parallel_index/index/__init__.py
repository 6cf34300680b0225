"""Strongin's index method on rotated evolvents, and the local search beside it.

A compiled module is Python; the .pxd file beside it declares its C types and attributes.
"""

from .._loading import require_compiled

require_compiled(__name__, "evolvent", "search")
