"""An instance in the form that the methods solve: balanced, with lower bounds of zero."""

import math
from typing import Any, NamedTuple

import numpy as np

from parallel_index.core.arrays import Floats

from .columns import Block
from .instance import Instance
from .layout import Dense, Layout, Sparse

_EXACT = 2.0**52  # whole numbers below this add without rounding
_MOST_DECIMALS = 6


class Units(NamedTuple):
    """A factor that makes data whole, or else brings them near 1 without rounding."""

    factor: float
    whole: bool

    @classmethod
    def choose(cls, largest: float, *arrays: Floats) -> "Units":
        """`largest` is the most that sums of the data can reach."""
        sample = [value for array in arrays for value in array.flat[:4].tolist() if value < _EXACT]
        for factor in (10.0**decimals for decimals in range(_MOST_DECIMALS + 1)):
            if (
                largest * factor < _EXACT
                and all(round(value * factor) / factor == value for value in sample)
                and all((np.rint(array * factor) / factor == array).all() for array in arrays)
            ):
                return cls(factor, True)
        return cls(2.0 ** min(-math.frexp(largest)[1], 1000), False)

    def convert(self, array: Floats) -> Floats:
        scaled = array * self.factor
        return np.rint(scaled, out=scaled) if self.whole else scaled


class Network:
    """Flows from rows to columns, with 0 ≤ flow ≤ cap, that meet every node's balance.

    A last consumer takes any surplus supply at no cost. The rows are the shorter side, be that
    the suppliers or the consumers.

    Attributes
    ----------
    amounts, costs : Units
        From the user's numbers to those below.
    layout : Dense or Sparse
        Of the routes, with the columns as side 0.
    depth : int
        The most routes in a column.
    cost, cap : ndarray
        Each column is contiguous. A closed route has a cap of zero. A route with no upper bound
        has a cap that it cannot reach.
    balance : ndarray, shape (rows + columns,)
        What each node must send out. The columns come last, and are negative.
    lower, offset : ndarray, float
        The lower bounds, which broadcast to the instance's routes, and their cost.
    supply, demand : ndarray
        What is left of them above the lower bounds; negative if those exceed them.
    dust, slack : float
        The rounding error of one amount, and of all together. Zero for whole amounts.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        # As good as no limit; it neither swamps the other amounts nor brings in new decimals.
        plenty = float(f"{2 * instance.demand.sum():.0e}")
        supply = np.minimum(instance.supply, plenty)
        lower, upper = _compact(instance.lower), _compact(instance.upper)
        upper = np.where(upper > plenty, np.inf, upper)
        given = supply, instance.demand, lower, upper
        self.amounts = Units.choose(max(supply.sum(), plenty, lower.max(initial=0)), *given)
        supply, demand, lower, upper = map(self.amounts.convert, given)
        self.dust = 0.0 if self.amounts.whole else 2.0**-50 * max(supply.sum(), demand.sum())
        self.slack = 0.0 if self.amounts.whole else 2.0**-40 * demand.sum() + 16 * self.dust

        cost, room = instance.cost, upper - lower
        if (closed := cost == np.inf).any():
            cost, room = np.where(closed, 0.0, cost), np.where(closed, 0.0, room)
        nodes = len(supply) + len(demand)
        self.costs = Units.choose(4 * nodes * max(cost.max(initial=0), -cost.min(initial=0)), cost)
        cost = self.costs.convert(cost)

        self.surplus = float(supply.sum() - demand.sum())
        self.lower, self.offset = lower, 0.0
        if lower.any():
            lower, sums = np.broadcast_to(lower, cost.shape), instance.layout.sums
            supply, demand = supply - sums(lower, 0), demand - sums(lower, 1)
            self.offset = float((cost * lower).sum())
        self.supply, self.demand = supply, demand
        self._lay_out(cost, room, np.maximum(supply, 0), np.maximum(demand, 0))

    def _lay_out(self, cost: Floats, room: Floats, supply: Floats, demand: Floats) -> None:
        self.has_surplus = self.surplus > self.slack
        if self.has_surplus:
            demand = np.append(demand, self.surplus)
        self.rows_supply = len(supply) <= len(demand)
        rows, columns = (supply, demand) if self.rows_supply else (demand, supply)
        self.rows, self.columns = len(rows), len(columns)
        self.balance = np.concatenate([rows, -columns])
        self.layout: Layout = self._arrange(self.instance.layout)
        self.depth = int(np.diff(self.layout.starts).max())
        self.cost = np.zeros(self.layout.array_shape)
        self.cap = np.minimum(self.layout.spread(2 * columns, 0), self.layout.spread(2 * rows, 1))
        self._turned(self.cost)[self._real] = cost
        cap = self.of_routes(self.cap)
        self._turned(self.cap)[self._real] = np.minimum(cap, room, out=cap)

    def _arrange(self, given: Layout) -> Layout:
        """Order the routes by column, and note where the instance's own and the surplus's are."""
        shape, (suppliers, consumers) = (self.columns, self.rows), given.shape
        self._real: Any = np.s_[:, :consumers]
        self._spare: Any = np.s_[:, -1]
        if isinstance(given, Dense):
            return Dense(shape)
        spare = np.arange(suppliers if self.has_surplus else 0)
        ends = np.append(given.ends[0], spare), np.append(given.ends[1], 0 * spare + consumers)
        row, column = ends if self.rows_supply else ends[::-1]
        order = np.lexsort((row, column))
        self._real, self._spare = np.split(np.argsort(order), given.array_shape)
        return Sparse(shape, (column[order], row[order]))

    def _turned(self, values: Floats) -> Floats:
        return values.T if self.rows_supply else values

    def of_routes(self, values: Floats) -> Floats:
        """From an array shaped like `cost`, the instance's routes in the instance's layout."""
        return self._turned(values)[self._real]

    def of_surplus(self, values: Floats) -> Floats:
        """From an array shaped like `cost`, each supplier's route to the surplus."""
        return self._turned(values)[self._spare]

    def block(self, columns: slice) -> Block:
        """The routes and demands of some columns."""
        first, stop, _ = columns.indices(self.columns)
        rows = self.layout.ends[1] if isinstance(self.layout, Sparse) else None
        starts, demand = self.layout.starts[first : stop + 1], -self.balance[self.rows :][columns]
        return Block(self.cost.ravel(), self.cap.ravel(), rows, starts, demand)

    def gain(self, potential: Floats) -> Floats:
        """u + v − cost of every route. The potential of a row is u, and of a column −v."""
        spread = self.layout.spread
        gain = spread(potential[: self.rows], 1) - spread(potential[self.rows :], 0)
        gain -= self.cost
        return gain

    def tie(self, potential: Floats) -> float:
        """The gain that rounding in these potentials can explain."""
        return 2.0**-46 * float(np.abs(potential).max())

    def bound(self, potential: Floats, rent: float) -> float:
        """The dual value less its rounding error, in the user's units: a lower bound.

        `rent` is Σ cap · max(gain, 0).
        """
        terms = potential * self.balance
        size = np.abs(terms).sum() + rent + abs(self.offset)
        imbalance = self.dust + (0.0 if self.has_surplus else abs(self.surplus))
        error = 2.0**-44 * size + imbalance * np.abs(potential).max()
        if self.amounts.whole and self.costs.whole and size < _EXACT and not (potential % 1).any():
            error = 0.0
        return self.money(terms.sum() - rent - error)

    def money(self, cost: float) -> float:
        """The user's total cost, from that of the flows above the lower bounds."""
        return float(self.offset + cost) / (self.amounts.factor * self.costs.factor)


def _compact(array: Floats) -> Floats:
    """A view that does not repeat the axes which were broadcast."""
    return array[tuple(slice(None if stride else 1) for stride in array.strides)]
