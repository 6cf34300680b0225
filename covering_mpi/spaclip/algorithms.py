"""The algorithms, by the names that users give."""

from .ralg import SpaceDilation
from .search import Search
from .spa import ClippedPlanes, SeparatingPlanes

ALGORITHMS: dict[str, type[Search]] = {
    "spaclip": ClippedPlanes,
    "spa": SeparatingPlanes,
    "ralg": SpaceDilation,
}
