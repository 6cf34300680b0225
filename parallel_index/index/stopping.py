"""The stopping rule of the default strategy."""

import numpy as np

from .store import Store

_CUBIC_UP_TO = 6
_TRIALS_PER_MINIMUM = 20
_MOST_MINIMA = 100
_PATIENCE = 2
_NEGLIGIBLE = 1e-9  # of the typical height


class Evidence:
    """No sample proves that a black box has no deeper hole. This rule asks for three things.

    - Coverage: N³/eps trials, or 36N/eps above six variables.
    - More on rugged ground: 20N for each local minimum found, up to a hundred of them.
    - Patience: the record has stood for the second half of the run.
    """

    def __init__(self, dimension: int, eps: float) -> None:
        self.minima = 0
        self.coverage = min(dimension, _CUBIC_UP_TO) ** 2 * dimension / (eps or 0.01)
        self._dimension = dimension
        self._not_before = self.coverage if eps > 0 else np.inf

    def suffices(self, store: Store, spread: float) -> bool:
        if store.finished < self._not_before:
            return False
        rugged = _TRIALS_PER_MINIMUM * self._dimension * min(self.minima, _MOST_MINIMA)
        index, value = store.result(store.best)
        as_good = (store.index == index) & ~(store.value > value + _NEGLIGIBLE * spread)
        self._not_before = max(self.coverage + rugged, _PATIENCE * int(np.argmax(as_good)))
        return store.finished >= self._not_before
