"""Formulas: tracing a numpy function, its derivatives, and their enclosures on boxes."""

from parallel_index._loading import require_compiled

require_compiled(__name__, "graph", "derivatives", "regrouping", "formula", "elementary", "tape")
