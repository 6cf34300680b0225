"""The black-box search: an archive of trials, proposers that read it, and a schedule among them.

A compiled module is Python; the .pxd file beside it declares its C types and attributes.
"""

from .._loading import require_compiled

require_compiled(__name__, "archive")
