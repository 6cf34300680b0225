# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
# cython: infer_types=True
"""Projection onto the flows of a network, by a semismooth Newton method on the dual.

The projection of a point y is clip(y + lift[tail] − lift[head], 0, cap), for the lifts of the
nodes that leave no node with an excess. The generalized Hessian is the Laplacian of the *free*
arcs, those strictly between their bounds. It is singular on each connected part of their graph,
so a step first lifts each part as a whole, and then takes Newton's direction within the parts.
"""

from typing import Any

import cython
import numpy as np
from cython import double
from cython import int as index
from cython.cimports.libc.math import INFINITY, fabs

_NONE = cython.declare(index, -1)
_MOST_ITERATIONS = cython.declare(index, 200)
_RESIDUAL_DROP = cython.declare(double, 1e-2)  # of the squared norm, in conjugate gradients
_NOISE = cython.declare(double, 1e-16)  # of the squared norm; well above what centring leaves


@cython.final
@cython.cclass
class Ramps:
    """An exact line search: the dual's derivative along a line is a sum of ramps, one an arc."""

    start: double[::1]
    length: double[::1]
    slope: double[::1]
    count: index

    def __init__(self, most: int) -> None:
        self.start, self.length, self.slope = np.empty((3, most + 1))
        self.count = 0

    @cython.cfunc
    @cython.exceptval(check=False)
    def add(self, point: double, speed: double, cap: double) -> cython.void:
        """Add speed · (clip(point + t · speed, 0, cap) − clip(point, 0, cap)), for t ≥ 0."""
        ahead: double = point if speed > 0 else cap - point
        if ahead < cap:
            self.start[self.count] = max(-ahead, 0) / fabs(speed)
            self.length[self.count] = (cap - max(ahead, 0)) / fabs(speed)
            self.slope[self.count] = speed * speed
            self.count += 1

    @cython.cfunc
    @cython.exceptval(check=False)
    def solve(self, wanted: double, incline: double, high: double) -> double:
        """Find the least t ≤ `high` at which incline · t and the ramps add up to `wanted`.

        If they never do, return where the last ramp ends. The ramps are used up.
        """
        low: double = 0
        while self.count:
            k: index = self.count // 2
            pivot: double = self.start[k] + self.length[k] * (self.start[k] <= low)
            if low < pivot < high:
                total: double = incline * pivot
                for k in range(self.count):
                    total += self.slope[k] * min(max(pivot - self.start[k], 0), self.length[k])
                low, high = (pivot, high) if total < wanted else (low, pivot)
            kept: index = 0
            for k in range(self.count):
                end: double = self.start[k] + self.length[k]
                if end <= low:
                    wanted -= self.slope[k] * self.length[k]
                elif self.start[k] <= low and end >= high:
                    wanted += self.slope[k] * self.start[k]
                    incline += self.slope[k]
                elif self.start[k] < high:
                    self.start[kept], self.length[kept] = self.start[k], self.length[k]
                    self.slope[kept] = self.slope[k]
                    kept += 1
            self.count = kept
        return min(max(wanted / incline, low), high) if incline > 0 else low


@cython.final
@cython.cclass
class Forest:
    """The graph of the free arcs, with a breadth-first tree in each connected part.

    Part p is ``order[bounds[p]:bounds[p + 1]]``, with its root first.
    """

    nodes: index
    edges: index
    arcs: index[::1]  # of each edge
    ends: index[::1]  # two for each edge
    following: index[::1]  # the next end at the same node
    first: index[::1]
    parts: index
    part: index[::1]
    bounds: index[::1]
    order: index[::1]
    parent: index[::1]
    parent_arc: index[::1]
    factor: double[::1]
    work: double[:, ::1]

    def __init__(self, nodes: int, most: int) -> None:
        self.nodes = nodes
        self.arcs = np.empty(most + 1, np.intc)
        self.ends, self.following = np.empty((2, 2 * most + 1), np.intc)
        self.first, self.part, self.bounds = np.empty((3, nodes + 1), np.intc)
        self.order, self.parent, self.parent_arc = np.empty((3, nodes), np.intc)
        self.factor, self.work = np.empty(nodes), np.empty((4, nodes))

    @cython.cfunc
    def grow(self, tail: index[::1], head: index[::1]) -> cython.void:
        """Find the parts and their trees, once `arcs` and `edges` are set."""
        end: index
        self.first[:] = _NONE
        self.part[:] = _NONE
        self.factor[:] = 0
        for end in range(2 * self.edges):
            node: index = head[self.arcs[end >> 1]] if end & 1 else tail[self.arcs[end >> 1]]
            self.ends[end], self.following[end], self.first[node] = node, self.first[node], end
            self.factor[node] += 1
        found: index = 0
        self.parts = 0
        for root in range(self.nodes):
            if self.part[root] != _NONE:
                continue
            done: index = found
            self.bounds[self.parts], self.order[found] = found, root
            self.part[root], self.parent[root] = self.parts, _NONE
            found += 1
            while done < found < self.nodes:
                node = self.order[done]
                done += 1
                end = self.first[node]
                while end != _NONE:
                    other: index = self.ends[end ^ 1]
                    if self.part[other] == _NONE:
                        self.part[other], self.order[found] = self.parts, other
                        self.parent[other], self.parent_arc[other] = node, self.arcs[end >> 1]
                        found += 1
                    end = self.following[end]
            self.parts += 1
        self.bounds[self.parts] = found
        for k in range(self.nodes - 1, -1, -1):
            node = self.order[k]
            self.factor[node] = 1 / (self.factor[node] + (self.parent[node] == _NONE))
            if self.parent[node] != _NONE:
                self.factor[self.parent[node]] -= self.factor[node]

    @cython.cfunc
    def centre(self, values: double[::1]) -> cython.void:
        """Subtract from `values` their mean over each part."""
        for p in range(self.parts):
            total: double = 0
            for k in range(self.bounds[p], self.bounds[p + 1]):
                total += values[self.order[k]]
            for k in range(self.bounds[p], self.bounds[p + 1]):
                values[self.order[k]] -= total / (self.bounds[p + 1] - self.bounds[p])

    @cython.cfunc
    def solve(self, right: double[::1], solution: double[::1]) -> cython.void:
        """Solve the Laplacian system roughly, by preconditioned conjugate gradients."""
        residual: double[::1] = self.work[0]
        smoothed: double[::1] = self.work[1]
        direction: double[::1] = self.work[2]
        image: double[::1] = self.work[3]
        residual[:] = right
        self.centre(residual)
        solution[:] = 0
        direction[:] = 0
        size: double = _dot(residual, residual)
        if size <= _NOISE * _dot(right, right):
            return  # the system is singular, and on noise the iteration would diverge
        goal: double = _RESIDUAL_DROP * size
        previous: double = 1
        for _ in range(_MOST_ITERATIONS):
            self._precondition(residual, smoothed)
            energy: double = _dot(residual, smoothed)
            for node in range(self.nodes):
                direction[node] = smoothed[node] + energy / previous * direction[node]
                image[node] = 0
            curvature: double = 0
            for edge in range(self.edges):
                drop: double = direction[self.ends[2 * edge]] - direction[self.ends[2 * edge + 1]]
                image[self.ends[2 * edge]] += drop
                image[self.ends[2 * edge + 1]] -= drop
                curvature += drop * drop
            if not (curvature > 0 and energy > 0):
                break
            for node in range(self.nodes):
                solution[node] += energy / curvature * direction[node]
                residual[node] -= energy / curvature * image[node]
            previous = energy
            if _dot(residual, residual) <= goal:
                break
        self.centre(solution)

    @cython.cfunc
    def _precondition(self, right: double[::1], solution: double[::1]) -> cython.void:
        """Solve with the Laplacian's diagonal and tree edges alone: exact on a forest."""
        solution[:] = right
        for k in range(self.nodes - 1, -1, -1):
            node: index = self.order[k]
            solution[node] *= self.factor[node]
            if self.parent[node] != _NONE:
                solution[self.parent[node]] += solution[node]
        for k in range(self.nodes):
            node = self.order[k]
            if self.parent[node] != _NONE:
                solution[node] += self.factor[node] * solution[self.parent[node]]


@cython.cfunc
@cython.exceptval(check=False)
def _dot(a: double[::1], b: double[::1]) -> double:
    total: double = 0
    for k in range(a.shape[0]):
        total += a[k] * b[k]
    return total


@cython.final
@cython.cclass
class Projector:
    """Projects `point` onto the flows of `arcs`, an `Arcs`. It moves `point` in place."""

    tail: index[::1]
    head: index[::1]
    start: index[::1]
    incident: index[::1]
    cap: double[::1]
    balance: double[::1]
    point: double[::1]
    excess: double[::1]
    direction: double[::1]
    lift: double[::1]
    forest: Forest
    ramps: Ramps

    def __init__(self, arcs: Any, point: double[::1]) -> None:
        self.tail, self.head, self.cap, self.balance = arcs.tail, arcs.head, arcs.cap, arcs.balance
        self.start, self.incident = arcs.start, arcs.incident
        self.point = point
        self.excess, self.direction = np.empty((2, len(self.balance)))
        self.lift = np.zeros(len(self.balance))
        self.forest, self.ramps = Forest(len(self.balance), len(point)), Ramps(len(point))
        self._survey()

    def lifts(self) -> Any:
        """The dual solution."""
        return self.lift.base

    def step(self, tolerance: double) -> float:
        """Take one Newton step, and return the sum of the nodes' absolute excesses."""
        if self._lift_parts(tolerance / self.forest.nodes):
            self._survey()
        self.forest.solve(self.excess, self.direction)
        length: double = self._search()
        for node in range(self.forest.nodes):
            self.direction[node] *= length
            self.lift[node] += self.direction[node]
        for arc in range(self.point.shape[0]):
            self.point[arc] += self.direction[self.tail[arc]] - self.direction[self.head[arc]]
        return self._survey()

    def snap(self, potential: double[::1], cost: double[::1]) -> Any:
        """The potentials that keep those of the roots, and make every arc of the forest tie."""
        forest: Forest = self.forest
        exact: double[::1] = np.empty(forest.nodes)
        for k in range(forest.nodes):
            node: index = forest.order[k]
            if forest.parent[node] == _NONE:
                exact[node] = potential[node]
            else:
                arc: index = forest.parent_arc[node]
                rise: double = cost[arc] if self.tail[arc] == node else -cost[arc]
                exact[node] = exact[forest.parent[node]] + rise
        return exact.base

    @cython.cfunc
    def _survey(self) -> double:
        """Find the excesses and the free arcs of the present point."""
        edges: index = 0
        free: index[::1] = self.forest.arcs
        self.excess[:] = self.balance
        for arc in range(self.point.shape[0]):
            flow: double = min((self.point[arc] + fabs(self.point[arc])) / 2, self.cap[arc])
            self.excess[self.tail[arc]] -= flow
            self.excess[self.head[arc]] += flow
            free[edges] = arc
            edges += (flow > 0) & (flow < self.cap[arc])
        self.forest.edges = edges
        self.forest.grow(self.tail, self.head)
        total: double = 0
        for node in range(self.forest.nodes):
            total += fabs(self.excess[node])
        return total

    @cython.cfunc
    def _lift_parts(self, tolerance: double) -> cython.bint:
        """Lift each part, but for a giant one, until the arcs around it carry its excess."""
        forest: Forest = self.forest
        lifted: cython.bint = False
        for p in range(forest.parts):
            excess: double = 0
            for k in range(forest.bounds[p], forest.bounds[p + 1]):
                excess += self.excess[forest.order[k]]
            size: index = forest.bounds[p + 1] - forest.bounds[p]
            if fabs(excess) > tolerance and 2 * size <= forest.nodes:
                self._lift_part(p, excess)
                lifted = True
        return lifted

    @cython.cfunc
    def _lift_part(self, p: index, excess: double) -> cython.void:
        forest: Forest = self.forest
        sign: double = 1 if excess > 0 else -1
        for k in range(forest.bounds[p], forest.bounds[p + 1]):
            node: index = forest.order[k]
            for place in range(self.start[node], self.start[node + 1]):
                arc: index = self.incident[place]
                if forest.part[self.tail[arc]] != forest.part[self.head[arc]]:
                    speed: double = sign if self.tail[arc] == node else -sign
                    self.ramps.add(self.point[arc], speed, self.cap[arc])
        rise: double = sign * self.ramps.solve(fabs(excess), 0, INFINITY)
        for k in range(forest.bounds[p], forest.bounds[p + 1]):
            node = forest.order[k]
            self.lift[node] += rise
            for place in range(self.start[node], self.start[node + 1]):
                arc = self.incident[place]
                if forest.part[self.tail[arc]] != forest.part[self.head[arc]]:
                    change: double = -min(max(self.point[arc], 0), self.cap[arc])
                    self.point[arc] += rise if self.tail[arc] == node else -rise
                    change += min(max(self.point[arc], 0), self.cap[arc])
                    self.excess[self.tail[arc]] -= change
                    self.excess[self.head[arc]] += change

    @cython.cfunc
    def _search(self) -> double:
        """The step length, at most 1, that maximizes the dual along the direction."""
        incline: double = 0
        for arc in range(self.point.shape[0]):
            speed: double = self.direction[self.tail[arc]] - self.direction[self.head[arc]]
            here: double = self.point[arc]
            there: double = here + speed
            cap: double = self.cap[arc]
            if ((here > 0) != (there > 0)) | ((here < cap) != (there < cap)):
                self.ramps.add(here, speed, cap)
            else:
                incline += speed * speed * ((here > 0) & (here < cap))
        return self.ramps.solve(_dot(self.direction, self.excess), incline, 1)
