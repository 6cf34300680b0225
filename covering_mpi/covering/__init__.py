"""Nonuniform covering: cut factories make Lebesgue sets, and an applicator removes them."""

from parallel_index._loading import require_compiled

require_compiled(
    __name__,
    *("cell", "applicators", "factories", "curvature", "relaxation"),
    *("projection", "scout", "search"),
)
