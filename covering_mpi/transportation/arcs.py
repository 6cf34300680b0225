# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
# cython: infer_types=True
"""The screened routes as a sparse network."""

from typing import Any

import cython
import numpy as np
from cython import double
from cython import int as index


@cython.final
@cython.cclass
class Arcs:
    """The routes at the flat `places` of a `network.Network`. The rest of `plan` stays fixed.

    Attributes
    ----------
    tail, head : ndarray
        The nodes of each arc: its row, and its column numbered after the rows.
    cost, cap, flow : ndarray
    start, incident : ndarray
        The arcs at a node are ``incident[start[node]:start[node + 1]]``.
    balance : ndarray
        What each node must send out over these arcs.
    """

    __dict__: dict[str, Any]
    _tail: index[::1]
    _head: index[::1]
    _cost: double[::1]
    _cap: double[::1]
    _flow: double[::1]

    def __init__(self, network: Any, plan: Any, places: Any) -> None:
        self.places, self.dust = places, network.dust
        self._cost = self.cost = network.cost.take(places)
        self._cap = self.cap = network.cap.take(places)
        self._flow = self.flow = plan.take(places)
        self._tail = self.tail = np.empty(len(places), np.intc)
        self._head = self.head = np.empty(len(places), np.intc)
        self.balance = network.balance.copy()
        if plan.ndim == 2:
            self._separate(plan, places, self.balance)
        else:
            self._separate_listed(network, plan, places)
        self.start = np.zeros(len(self.balance) + 2, np.intc)
        self.incident = np.empty(2 * len(places), np.intc)
        self._link(self.start, self.incident)

    @cython.cfunc
    def _separate(
        self, plan: double[:, ::1], places: cython.Py_ssize_t[::1], balance: double[::1]
    ) -> cython.void:
        """Find the arcs' ends, and take the flows between them off the balance."""
        rows: cython.Py_ssize_t = plan.shape[1]
        arc: cython.Py_ssize_t = 0
        for j in range(plan.shape[0]):
            fixed: double = 0
            row: cython.Py_ssize_t = 0
            while row < rows:
                stop: cython.Py_ssize_t = rows
                if arc < places.shape[0] and places[arc] < (j + 1) * rows:
                    stop = places[arc] - j * rows
                    self._tail[arc], self._head[arc] = stop, rows + j
                    arc += 1
                for i in range(row, stop):
                    balance[i] -= plan[j, i]
                    fixed += plan[j, i]
                row = stop + 1
            balance[rows + j] += fixed

    def _separate_listed(self, network: Any, plan: Any, places: Any) -> None:
        """The same, for a network that lists its routes."""
        layout, fixed = network.layout, plan.copy()
        self.tail[:], self.head[:] = layout.ends[1][places], network.rows + layout.ends[0][places]
        fixed[places] = 0
        self.balance += np.concatenate([-layout.sums(fixed, 1), layout.sums(fixed, 0)])

    @cython.cfunc
    def _link(self, start: index[::1], incident: index[::1]) -> cython.void:
        """Sort the arcs' ends by node, by counting."""
        for arc in range(self._tail.shape[0]):
            start[self._tail[arc] + 2] += 1
            start[self._head[arc] + 2] += 1
        for node in range(2, start.shape[0]):
            start[node] += start[node - 1]
        for arc in range(self._tail.shape[0]):
            incident[start[self._tail[arc] + 1]] = incident[start[self._head[arc] + 1]] = arc
            start[self._tail[arc] + 1] += 1
            start[self._head[arc] + 1] += 1

    def excess(self) -> Any:
        """What each node has yet to send out."""
        excess: double[::1] = self.balance.copy()
        for arc in range(self._flow.shape[0]):
            excess[self._tail[arc]] -= self._flow[arc]
            excess[self._head[arc]] += self._flow[arc]
        return excess.base

    def gain(self, potential: double[::1]) -> Any:
        """u + v − cost of each arc."""
        gain: double[::1] = np.empty(self._cost.shape[0])
        for arc in range(gain.shape[0]):
            gain[arc] = potential[self._tail[arc]] - potential[self._head[arc]] - self._cost[arc]
        return gain.base

    def regret(self, potential: double[::1]) -> float:
        """The most that moving a unit of flow on one arc would gain; zero at an optimum."""
        dust: double = self.dust
        most: double = 0
        for arc in range(self._flow.shape[0]):
            gain: double = potential[self._tail[arc]] - potential[self._head[arc]] - self._cost[arc]
            most = max(most, gain * (self._cap[arc] - self._flow[arc] > dust))
            most = max(most, -gain * (self._flow[arc] > dust))
        return most
