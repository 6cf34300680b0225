"""The driver, and what it owns: budget, journal, signals, progress."""

from .._loading import require_compiled

require_compiled(__name__, "exits", "stopwatch")
