"""Whether an instance is feasible, and if it is not, who is at fault."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from parallel_index.core.arrays import Flags, Floats, Integers

from .arcs import Arcs
from .instance import Instance
from .network import Network
from .paths import Router
from .search import WIDTH, Search, Steps

_MOST_NAMES = 12


class Kind(IntEnum):
    OVERDRAWN = 0  # suppliers whose lower bounds exceed their supply
    STRANDED = 1  # suppliers who cannot ship it all, when there is no surplus
    FLOODED = 2  # consumers whose lower bounds exceed their demand
    STARVED = 3  # consumers who cannot get enough
    SHORTAGE = 4  # all consumers, who need more than all suppliers hold

    @property
    def blames_suppliers(self) -> bool:
        return self in (Kind.OVERDRAWN, Kind.STRANDED)


@dataclass
class Fault(Exception):
    """A proof of infeasibility: the suppliers or consumers whose amounts cannot be met."""

    kind: Kind
    members: Integers

    def explain(self, instance: Instance, names: Sequence[str]) -> str:
        """Say what is wrong, with the amounts. `names` are those of the side at fault."""
        side = 0 if self.kind.blames_suppliers else 1
        layout, lower, amounts = instance.layout, instance.lower, (instance.supply, instance.demand)
        own, others = amounts[side], amounts[1 - side]
        theirs = layout.spread(np.isin(np.arange(len(own)), self.members), side)
        forced = layout.sums(np.where(theirs, lower, 0.0), 1 - side)
        reach = layout.sums(np.where(theirs, instance.open_upper(), 0.0), 1 - side)
        spare = np.maximum(others - layout.sums(lower, 1 - side), 0) + forced
        amount, most = own[self.members].sum(), np.minimum(spare, reach).sum()

        shown = ", ".join(names[member] for member in self.members[:_MOST_NAMES])
        if len(self.members) > _MOST_NAMES:
            shown += f" and {len(self.members) - _MOST_NAMES} more"
        who = f"{'consumer' if side else 'supplier'}{'s' if len(self.members) > 1 else ''} {shown}"
        return "The problem is infeasible: " + _EXPLANATIONS[self.kind].format(
            who=who, amount=amount, forced=forced.sum(), most=most, others=others.sum()
        )


_EXPLANATIONS = {
    Kind.OVERDRAWN: (
        "the lower bounds of {who} add up to {forced:.15g}, above the supply of {amount:.15g}. "
        "Relax them, or raise the supply."
    ),
    Kind.STRANDED: (
        "all supply is needed, but of the {amount:.15g} held by {who} at most {most:.15g} can be "
        "shipped. Open more routes, or relax their bounds."
    ),
    Kind.FLOODED: (
        "the lower bounds of {who} add up to {forced:.15g}, above the demand of {amount:.15g}. "
        "Relax them, or raise the demand."
    ),
    Kind.STARVED: (
        "{who} must get {amount:.15g}, but the supplies and routes can bring at most "
        "{most:.15g}. Add supply, open more routes, or relax their bounds."
    ),
    Kind.SHORTAGE: (
        "the total demand of {who} is {amount:.15g}, above the total supply of {others:.15g}. "
        "Add a supplier who stands for unmet demand, with its penalties as costs."
    ),
}


def check_totals(network: Network) -> None:
    """Raise the `Fault` that the total of one line, or of all, reveals."""
    consumers = len(network.demand)
    reach = network.instance.layout.sums(network.of_routes(network.cap), 1)
    rounding = 16 * network.dust
    for kind, guilty in (
        (Kind.FLOODED, network.demand < -rounding),
        (Kind.OVERDRAWN, network.supply < -rounding),
        (Kind.SHORTAGE, np.full(consumers, network.surplus < -network.slack)),
        (Kind.STARVED, network.demand - reach > rounding),
    ):
        if guilty.any():
            raise Fault(kind, np.flatnonzero(guilty))


def screen_feasibly(search: Search, width: int = WIDTH) -> Steps[Arcs]:
    """Widen the screen until its routes admit a feasible plan, or raise the `Fault`."""
    network = search.network
    while True:
        arcs = yield from search.screen(width)
        if network.amounts.whole:
            np.rint(arcs.flow, out=arcs.flow)
        excess = arcs.excess()
        router = Router(arcs, excess)
        router.push(search.potential, np.inf)
        if not is_stuck(network, excess):
            arcs.flow[:] = search.plan.take(arcs.places)
            return arcs
        if width >= network.depth:
            raise _blame(network, router.reach(1), router.reach(-1))
        width *= 3


def is_balanced(network: Network, excess: Floats) -> bool:
    """Whether nothing is left to send, or no one to take it."""
    return bool(excess.max() <= network.dust or excess.min() >= -network.dust)


def is_stuck(network: Network, excess: Floats) -> bool:
    """Whether more is left over than rounding explains."""
    unsent, unmet = excess[excess > network.dust].sum(), -excess[excess < -network.dust].sum()
    return bool(min(unsent, unmet) > network.slack)


def _blame(network: Network, sending: Flags, taking: Flags) -> Fault:
    """Name the smaller side of a minimum cut. With a surplus, no supplier has to ship."""
    rows, columns = sending[: network.rows], taking[network.rows :]
    suppliers, consumers = (rows, columns) if network.rows_supply else (columns, rows)
    stranded, starved = np.flatnonzero(suppliers), np.flatnonzero(consumers[: len(network.demand)])
    if not network.has_surplus and 0 < len(stranded) < len(starved):
        return Fault(Kind.STRANDED, stranded)
    return Fault(Kind.STARVED, starved)
