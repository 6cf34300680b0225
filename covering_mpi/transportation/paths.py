# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
# cython: infer_types=True
"""Exact moves of flow along paths and cycles. They only add and subtract: whole stays whole."""

from typing import Any

import cython
import numpy as np
from cython import double
from cython import int as index
from cython.cimports.libc.math import INFINITY

_NONE = cython.declare(index, -1)


@cython.final
@cython.cclass
class Frontier:
    """A binary heap of nodes, whose keys start infinite and can be lowered."""

    key: double[::1]
    heap: index[::1]
    place: index[::1]
    count: index

    def __init__(self, nodes: int) -> None:
        self.key = np.full(nodes, INFINITY)
        self.heap, self.place = np.empty((2, nodes), np.intc)
        self.count = 0

    @cython.cfunc
    @cython.exceptval(check=False)
    def lower(self, node: index, key: double) -> cython.void:
        if self.key[node] == INFINITY:
            self.place[node] = self.count
            self.count += 1
        self.key[node] = key
        self._rise(node, self.place[node])

    @cython.cfunc
    @cython.exceptval(check=False)
    def pop(self) -> index:
        least: index = self.heap[0]
        self.count -= 1
        hole: index = 0
        while 2 * hole + 1 < self.count:
            child: index = 2 * hole + 1
            child += self.key[self.heap[child + 1]] < self.key[self.heap[child]]
            self.heap[hole], self.place[self.heap[child]] = self.heap[child], hole
            hole = child
        if hole < self.count:
            self._rise(self.heap[self.count], hole)
        return least

    @cython.cfunc
    @cython.exceptval(check=False)
    def _rise(self, node: index, hole: index) -> cython.void:
        while hole and self.key[node] < self.key[self.heap[(hole - 1) // 2]]:
            above: index = self.heap[(hole - 1) // 2]
            self.heap[hole], self.place[above] = above, hole
            hole = (hole - 1) // 2
        self.heap[hole], self.place[node] = node, hole


@cython.final
@cython.cclass
class Router:
    """Moves the flow of `arcs`, an `Arcs`, in place, from excesses to deficits.

    An amount of at most ``arcs.dust`` is rounding error, and counts as none.
    """

    tail: index[::1]
    head: index[::1]
    start: index[::1]
    incident: index[::1]
    cost: double[::1]
    cap: double[::1]
    flow: double[::1]
    excess: double[::1]
    dust: double
    nodes: index
    usable: index[::1]  # like `incident`, with a node's entries ending at `stop`
    stop: index[::1]
    cursor: index[::1]
    level: index[::1]
    queue: index[::1]
    via: index[::1]  # the arc by which a path or a tree reaches a node

    def __init__(self, arcs: Any, excess: double[::1]) -> None:
        self.tail, self.head, self.cost, self.cap = arcs.tail, arcs.head, arcs.cost, arcs.cap
        self.start, self.incident, self.flow = arcs.start, arcs.incident, arcs.flow
        self.excess, self.dust, self.nodes = excess, arcs.dust, len(excess)
        self.usable = np.empty(len(self.incident) + 1, np.intc)
        self.stop, self.cursor, self.level, self.queue, self.via = np.empty(
            (5, self.nodes), np.intc
        )

    def push(self, potential: double[::1], tie: double) -> None:
        """Send a maximum flow over the arcs where it loses at most `tie`, by Dinic's method."""
        self.stop[:] = self.start[: self.nodes]
        for arc in range(self.flow.shape[0]):
            tail: index = self.tail[arc]
            head: index = self.head[arc]
            gain: double = potential[tail] - potential[head] - self.cost[arc]
            may_rise: cython.bint = (gain >= -tie) & (self._room(arc, tail) > self.dust)
            may_fall: cython.bint = (gain <= tie) & (self.flow[arc] > self.dust)
            if may_rise | may_fall:
                self.usable[self.stop[tail]] = self.usable[self.stop[head]] = arc
                self.stop[tail] += 1
                self.stop[head] += 1
        while self._layer(1):
            self.cursor[:] = self.start[: self.nodes]
            for source in range(self.nodes):
                self._drain(source)

    def reach(self, sign: double) -> Any:
        """After `push`: the nodes that an excess reaches (+1), or that reach a deficit (−1)."""
        self._layer(sign)
        return np.asarray(self.level) != _NONE

    def reprice(self, potential: double[::1]) -> bool:
        """Shift the potentials until shortest paths from excesses to deficits lose nothing.

        Returns whether any such path exists.
        """
        frontier: Frontier = Frontier(self.nodes)
        deficits: index = 0
        for node in range(self.nodes):
            deficits += self.excess[node] < -self.dust
            if self.excess[node] > self.dust:
                frontier.lower(node, 0)
        farthest: double = self._explore(frontier, potential, deficits)
        for node in range(self.nodes):
            potential[node] += max(farthest - frontier.key[node], 0)
        return farthest >= 0

    def tighten(self, potential: double[::1]) -> Any:
        """The least non-negative potentials that prove the flow optimal, as these do."""
        frontier: Frontier = Frontier(self.nodes)
        height: double[::1] = np.subtract(potential, np.min(potential))
        for node in range(self.nodes):
            frontier.lower(node, height[node])
        self._explore(frontier, potential, self.nodes + 1)
        return np.subtract(height, frontier.key)

    @cython.cfunc
    def _explore(self, frontier: Frontier, potential: double[::1], deficits: index) -> double:
        """Dijkstra's method, up to that many deficits. Return the distance of the last, or −1."""
        distance: double[::1] = frontier.key
        farthest: double = -1
        while frontier.count and deficits:
            node: index = frontier.pop()
            if self.excess[node] < -self.dust:
                deficits, farthest = deficits - 1, distance[node]
            for place in range(self.start[node], self.start[node + 1]):
                arc: index = self.incident[place]
                other: index = self._across(arc, node)
                cost: double = self.cost[arc] if self.tail[arc] == node else -self.cost[arc]
                length: double = distance[node] + max(cost - potential[node] + potential[other], 0)
                if length < distance[other] and self._room(arc, node) > self.dust:
                    frontier.lower(other, length)
        return farthest

    def untie(self) -> None:
        """Cancel the cycles of free arcs, which cost nothing, so that the flow is a vertex."""
        self.via[:] = _NONE
        for arc in range(self.flow.shape[0]):
            if not self.dust < self.flow[arc] < self.cap[arc] - self.dust:
                continue
            tail: index = self.tail[arc]
            self._make_root(tail)
            node: index = self.head[arc]
            amount: double = self._room(arc, tail)
            blocked: index = _NONE
            while self.via[node] != _NONE:
                if self._room(self.via[node], node) < amount:
                    amount, blocked = self._room(self.via[node], node), node
                node = self._across(self.via[node], node)
            if node != tail:
                self.via[tail] = arc
                continue
            self._send(arc, tail, amount)
            node = self.head[arc]
            while node != tail:
                self._send(self.via[node], node, amount)
                node = self._across(self.via[node], node)
            if blocked != _NONE:
                self.via[blocked], self.via[tail] = _NONE, arc

    @cython.cfunc
    @cython.exceptval(check=False)
    def _make_root(self, node: index) -> cython.void:
        arc: index = self.via[node]
        self.via[node] = _NONE
        while arc != _NONE:
            node = self._across(arc, node)
            arc, self.via[node] = self.via[node], arc

    @cython.cfunc
    def _layer(self, sign: double) -> cython.bint:
        """Number the nodes by their steps from an excess. Return whether a deficit is reached."""
        found: index = 0
        for node in range(self.nodes):
            self.level[node] = 0 if sign * self.excess[node] > self.dust else _NONE
            if self.level[node] == 0:
                self.queue[found] = node
                found += 1
        done: index = 0
        reached: cython.bint = False
        while done < found:
            node = self.queue[done]
            done += 1
            reached |= sign * self.excess[node] < -self.dust
            for place in range(self.start[node], self.stop[node]):
                arc: index = self.usable[place]
                other: index = self._across(arc, node)
                origin: index = node if sign > 0 else other
                if self.level[other] == _NONE and self._room(arc, origin) > self.dust:
                    self.level[other], self.queue[found] = self.level[node] + 1, other
                    found += 1
        return reached

    @cython.cfunc
    @cython.exceptval(check=False)
    def _drain(self, source: index) -> cython.void:
        """Send the excess of `source` up the layers, depth first."""
        node: index = source
        while self.excess[source] > self.dust:
            if self.excess[node] < -self.dust:
                self._augment(source, node)
                node = source
            elif self.cursor[node] < self.stop[node]:
                arc: index = self.usable[self.cursor[node]]
                other: index = self._across(arc, node)
                if self.level[other] == self.level[node] + 1 and self._room(arc, node) > self.dust:
                    self.via[other], node = arc, other
                else:
                    self.cursor[node] += 1
            elif node == source:
                break
            else:
                node = self._across(self.via[node], node)
                self.cursor[node] += 1

    @cython.cfunc
    @cython.exceptval(check=False)
    def _augment(self, source: index, sink: index) -> cython.void:
        amount: double = min(self.excess[source], -self.excess[sink])
        node: index = sink
        while node != source:
            arc: index = self.via[node]
            node = self._across(arc, node)
            amount = min(amount, self._room(arc, node))
        node = sink
        while node != source:
            arc = self.via[node]
            node = self._across(arc, node)
            self._send(arc, node, amount)
        self.excess[source] -= amount
        self.excess[sink] += amount

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _across(self, arc: index, node: index) -> index:
        return self.tail[arc] + self.head[arc] - node

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _room(self, arc: index, origin: index) -> double:
        return self.cap[arc] - self.flow[arc] if self.tail[arc] == origin else self.flow[arc]

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _send(self, arc: index, origin: index, amount: double) -> cython.void:
        if self.tail[arc] != origin:
            self.flow[arc] -= amount
        elif amount < self.cap[arc] - self.flow[arc]:
            self.flow[arc] += amount
        else:
            self.flow[arc] = self.cap[arc]
