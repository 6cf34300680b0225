# cython: cdivision=True, infer_types=True
"""Encloses a formula and its derivatives on a box, and propagates demands back to the box."""

from itertools import accumulate, chain
from typing import Any

import cython
import numpy as np
from cython.cimports.covering_mpi.expression.elementary import at_edge, image, preimage
from cython.cimports.covering_mpi.expression.floating import Values, extend
from cython.cimports.covering_mpi.expression.interval import (
    Interval,
    absolute,
    add,
    between,
    div,
    entire,
    exactly,
    factor,
    greater,
    holds,
    hull,
    is_empty,
    is_finite,
    lesser,
    magnitude,
    meet,
    mul,
    neg,
    nothing,
    square,
    sub,
    width,
)
from cython.cimports.covering_mpi.expression.memory import integers, intervals, reserve
from cython.cimports.covering_mpi.expression.node import INFINITE, Node, assign, real_values
from cython.cimports.covering_mpi.expression.operations import Op
from cython.cimports.covering_mpi.expression.tape import _MOST_CASES
from cython.cimports.libc.float import DBL_EPSILON, DBL_MIN
from cython.cimports.libc.math import INFINITY, NAN
from cython.cimports.libc.stdint import UINT64_MAX, uint64_t


class Tape:
    """A `Formula`, ready to evaluate. Row 0 is the objective, and the others are constraints.

    Order 0 gives values, order 1 gradients too, and order 2 Hessians. Only the
    nodes whose variables have changed are computed again. An enclosure holds what floating-point
    code gives by way of infinities too: see floating.py.

    Attributes
    ----------
    curved_rows : int
        How many rows have a Hessian: all, the first, or none.
    defined : bool
        False if some row is defined nowhere on the box.
    """

    def __init__(self, formula: Any) -> None:
        self.formula = formula
        self.size, self.rows = formula.size, len(formula.outputs)
        self.curved_rows = len(formula.curvatures) // self.size**2
        self._memory: list[bytearray] = []
        self.nodes = cython.cast(
            cython.pointer[Node], reserve(self._memory, len(formula.code) * cython.sizeof(Node))
        )
        k: cython.int
        for k, (op, a, b, c, support, constant) in enumerate(formula.code):
            node = self.nodes + k
            node.op, node.a, node.b, node.c, node.support, node.table = op, a, b, c, support, -1
            node.value, node.case, node.part, node.live = exactly(constant), entire(), -1, True
            node.careful = node.op >= Op.ORDER
        for k in formula.exact:
            self.nodes[k].exact = self.nodes[k].careful = self._branches = True
        for k in formula.optional:
            self.nodes[k].optional = True
        for k, members in enumerate(formula.parts):
            self.nodes[cython.cast(cython.int, members[-1])].part = k
        self._members = _copied(self._memory, list(chain(*formula.parts)))
        self._part_starts = _copied(self._memory, [0, *accumulate(map(len, formula.parts))])
        self._outputs = _copied(self._memory, formula.outputs)
        self._slopes = _copied(self._memory, formula.slopes)
        self._curvatures = _copied(self._memory, formula.curvatures)
        for k in range(4):
            self._starts[k] = formula.starts[k]
        for k in range(3):
            self._stale[k] = UINT64_MAX
        for k in range(self.size, self._starts[0]):  # the nodes that depend on no variable
            if self.nodes[k].op != Op.CONSTANT:
                self._compute(self.nodes + k)

    def enclose(self, lower: Any, upper: Any, order: int) -> Any:
        """Return (lo, hi) pairs for all rows' values, all gradients, or row 0's Hessian.

        The shape is (rows, 2), (rows, N, 2) or (N, N, 2). It is all NaN if a row is undefined.
        """
        i: cython.int
        for i in range(self.size):
            self._set(i, between(lower[i], upper[i]))
        self.evaluate(order)
        n, rows = range(self.size), range(self.rows)
        pairs: Any
        if order == 0:
            pairs = [_pair(self.value(row)) for row in rows]
        elif order == 1:
            pairs = [[_pair(self.slope(row, i)) for i in n] for row in rows]
        else:
            pairs = [[_pair(self.curvature(0, i, j)) for j in n] for i in n]
        return np.array(pairs) if self.defined else np.full(np.shape(pairs), np.nan)

    def linearize(self, x: Any) -> Any:
        """Return the rows' values and gradients at a point, as plain floats or NaN."""
        i: cython.int
        for i, coordinate in enumerate(x.tolist()):
            self._set(i, exactly(coordinate))
        self.evaluate(1)
        numbers = []
        for row in range(self.rows):
            numbers.append(_estimate(self.value(row)) if self.defined else NAN)
            for i in range(self.size):
                numbers.append(_estimate(self.slope(row, i)))
        table = np.array(numbers).reshape(self.rows, -1)
        return table[:, 0], table[:, 1:]

    def use(self, tables: Any) -> None:
        """Sharpen later enclosures, which must be inside the box that `tables` were made for."""
        self._tables = tables
        for table, (k, _) in enumerate(self.formula.tabled):
            self.nodes[k].table = table

    def load(self, box: cython.pointer[Interval]) -> None:
        for i in range(self.size):
            self._set(i, box[i])

    def _set(self, i: cython.int, x: Interval) -> None:
        node = self.nodes + i
        if x.lo != node.value.lo or x.hi != node.value.hi:
            node.value = x
            for order in range(3):
                self._stale[order] |= node.support

    def evaluate(self, order: cython.int) -> None:
        """Bring everything up to `order` up to date with the loaded box."""
        if self._stale[0]:
            self._sweep_values(self._stale[0])
            self._stale[0] = 0
            self._find_edges()
        for stage in range(1, order + 1):
            if self._stale[stage]:
                self._sweep(self._starts[stage], self._starts[stage + 1], self._stale[stage])
                self._stale[stage] = 0

    def _sweep(self, first: cython.int, end: cython.int, stale: uint64_t) -> None:
        """Enclose derivatives, which mean nothing at an edge."""
        for k in range(first, end):
            node = self.nodes + k
            if node.support & stale:
                y = self._apply(node, self.nodes[node.a].value, self.nodes[node.b].value)
                if node.table >= 0:
                    y = meet(y, self._tables.enclose(node.table, self.nodes))
                node.value = entire() if is_empty(y) else y

    def _sweep_values(self, stale: uint64_t) -> None:
        for k in range(self._starts[0], self._starts[1]):
            node = self.nodes + k
            if node.support & stale:
                self._compute(node)
                if node.part >= 0:
                    self._take_sides(node)

    def _compute(self, node: cython.pointer[Node]) -> None:
        a, b = self.nodes + node.a, self.nodes + node.b
        if not (node.careful | a.special | b.special):
            node.special = node.edge = node.undefined = False
            y = self._apply(node, a.value, b.value)
            if node.table >= 0:
                y = meet(y, self._tables.enclose(node.table, self.nodes))
            if not (node.edge or is_empty(y)):
                node.value = y
                return
        self._compute_carefully(node)

    def _compute_carefully(self, node: cython.pointer[Node]) -> None:
        a, b = real_values(self.nodes + node.a), real_values(self.nodes + node.b)
        node.edge = False
        y = nothing() if is_empty(a) or is_empty(b) else self._apply(node, a, b)
        values = extend(self.nodes, node, y)
        if node.table >= 0:
            values.finite = meet(values.finite, self._tables.enclose(node.table, self.nodes))
        assign(node, meet(values.finite, node.case), values.special)

    def _take_sides(self, node: cython.pointer[Node]) -> None:
        """Sharpen a part that a few jumps cross, to the hull of its values on their sides."""
        first, end, cases = self._part_starts[node.part], self._part_starts[node.part + 1], 1.0
        for m in range(first, end):
            cases *= _sides(self.nodes + self._members[m])
        if not 1 < cases <= _MOST_CASES:
            return
        for m in range(first, end):
            if self._members[m] < self.size:
                self.nodes[self._members[m]].finite = self.nodes[self._members[m]].value
        found = cython.declare(Values)
        found.finite, found.special = nothing(), 0
        self._explore(node.part, first, cython.address(found))
        self._compute_part(node.part)
        assign(node, meet(real_values(node), found.finite), node.special & found.special)

    def _explore(self, part: cython.int, first: cython.int, found: cython.pointer[Values]) -> None:
        """Add the part's values to `found`, with each switch from member `first` on decided."""
        end = self._part_starts[part + 1]
        while first < end and _sides(self.nodes + self._members[first]) == 1:
            first += 1
        if first == end:
            term = self.nodes + self._members[end - 1]
            found.finite = hull(found.finite, real_values(term))
            found.special |= term.special
            return
        switch = self.nodes + self._members[first]
        a, b, outcomes = self.nodes + switch.a, self.nodes + switch.b, real_values(switch)
        before, other, plain = a.case, b.value, not (a.special or b.special)
        for k in range(cython.cast(cython.int, _sides(switch))):
            outcome = outcomes.lo + k
            switch.case = exactly(outcome)
            if switch.op == Op.ORDER and plain:
                low = other.lo if outcome >= 0 else -INFINITY
                a.case = meet(before, between(low, other.hi if outcome <= 0 else INFINITY))
            self._compute_part(part)
            self._explore(part, first + 1, found)
        switch.case, a.case = entire(), before

    def _compute_part(self, part: cython.int) -> None:
        for m in range(self._part_starts[part], self._part_starts[part + 1]):
            node = self.nodes + self._members[m]
            if node.op != Op.VARIABLE:
                self._compute(node)
            elif not is_empty(meet(node.finite, node.case)):
                node.value = meet(node.finite, node.case)

    def _find_edges(self) -> None:
        if self._branches:
            self._find_live()
        self.defined, self._irregular = True, 0
        for k in range(self._starts[0], self._starts[1]):
            if self.nodes[k].edge and self.nodes[k].live:
                self._irregular |= self.nodes[k].support
        for row in range(self.rows):
            if self.nodes[self._outputs[row]].undefined:
                self.defined = False

    def _find_live(self) -> None:
        nodes = self.nodes
        for k in range(self._starts[1]):
            nodes[k].live = False
        for row in range(self.rows):
            nodes[self._outputs[row]].live = True
        for k in range(self._starts[1] - 1, self._starts[0] - 1, -1):
            node = nodes + k
            if node.live:
                nodes[node.a].live |= node.op != Op.WHERE or nodes[node.c].value.hi > 0
                nodes[node.b].live |= node.op != Op.WHERE or nodes[node.c].value.lo < 1
                nodes[node.c].live |= node.op != Op.ATAN2  # which knows its own edge

    def _apply(self, node: cython.pointer[Node], a: Interval, b: Interval) -> Interval:
        op = node.op
        if op == Op.ADD:
            return add(a, b)
        elif op == Op.SUB:
            return sub(a, b)
        elif op == Op.MUL:
            return mul(a, b)
        elif op == Op.NEG:
            return neg(a)
        elif op == Op.ABS:
            return absolute(a)
        elif op == Op.MIN:
            return between(lesser(a.lo, b.lo), lesser(a.hi, b.hi))
        elif op == Op.MAX:
            return between(greater(a.lo, b.lo), greater(a.hi, b.hi))
        elif op == Op.PICK:
            c = self.nodes[node.c].value
            return a if c.lo > 0 else b if c.hi < 0 else hull(a, b)
        elif op == Op.KINK:
            return entire() if holds(a, 0) else exactly(0)
        elif op == Op.WHERE:
            c = self.nodes[node.c].value
            return a if c.lo > 0 else b if c.hi < 1 else hull(a, b)
        elif op == Op.JUMP:
            return entire() if self.nodes[node.a].edge else exactly(0)
        elif op == Op.UNKNOWN:
            return entire()
        elif op == Op.IPOW:
            return square(a) if b.lo == 2 else image(op, a, b)
        node.edge = at_edge(op, a, b)
        return div(a, b) if op == Op.DIV else image(op, a, b)

    def value(self, row: cython.int) -> Interval:
        return self.nodes[self._outputs[row]].value

    def slope(self, row: cython.int, i: cython.int) -> Interval:
        """Enclose the derivative of a row in x[i]; at a kink, all its one-sided values."""
        if self.is_regular(i) or not self.depends(row, i):
            return self.nodes[self._slopes[row * self.size + i]].value
        return entire()

    def curvature(self, row: cython.int, i: cython.int, j: cython.int) -> Interval:
        """Enclose an entry of a row's Hessian. It is unbounded across a kink."""
        if row < self.curved_rows and self.is_regular(i) and self.is_regular(j):
            return self.nodes[self._curvatures[(row * self.size + i) * self.size + j]].value
        return entire()

    def is_regular(self, i: cython.int) -> bool:
        """Whether x[i] can move, also a little beyond the box, with no edge in its way."""
        return not self._irregular & self.nodes[i].support

    def may_jump(self) -> bool:
        """Whether a switch is undecided. Even at a point, its enclosure is then no mere noise."""
        for k in range(self._starts[0], self._starts[1] if self._branches else 0):
            node = self.nodes + k
            if node.live and Op.ORDER <= node.op <= Op.RINT and width(real_values(node)) > 0:
                return True
        return False

    def is_current(self, order: cython.int) -> bool:
        return self._stale[order] == 0

    def uses(self, i: cython.int) -> bool:
        used = False
        for row in range(self.rows):
            used |= self.depends(row, i)
        return used

    def depends(self, row: cython.int, i: cython.int) -> bool:
        return self._slopes[row * self.size + i] != self.size  # the constant zero

    def demand_value(self, row: cython.int, wanted: Interval) -> None:
        """Ask that a row lie in `wanted`. `propagate` must follow."""
        self._demand(self._outputs[row], wanted)

    def demand_slope(self, i: cython.int, wanted: Interval) -> None:
        """The same for the objective's derivative in a regular variable."""
        self._demand(self._slopes[i], wanted)

    def _demand(self, k: cython.int, wanted: Interval) -> None:
        x = self._current(k)
        if wanted.lo > x.lo or wanted.hi < x.hi:
            x = meet(x, wanted)
            if is_empty(x):
                self._refuted = True
            else:
                self.nodes[k].wanted, self.nodes[k].narrowed = x, True

    def _current(self, k: cython.int) -> Interval:
        return self.nodes[k].wanted if self.nodes[k].narrowed else self.nodes[k].value

    def propagate(self, order: cython.int, box: cython.pointer[Interval]) -> bool:
        """Carry the demands back, and write a box that holds all points that meet them.

        Return False if there are none. The enclosures stay those of the loaded box.
        """
        for k in range(self._starts[order + 1] - 1, self.size - 1, -1):
            node = self.nodes + k
            if node.narrowed or (node.edge and order == 0 and not node.optional):
                if not self._refuted and k >= self._starts[0]:
                    self._invert(node, self._current(k))
                node.narrowed = False
        for i in range(self.size):
            box[i] = self._current(i)
            self.nodes[i].narrowed = False
        feasible = not self._refuted
        self._refuted = False
        return feasible

    def _invert(self, node: cython.pointer[Node], y: Interval) -> None:
        op, a, b = node.op, self._current(node.a), self._current(node.b)
        if node.table >= 0:
            i = self._tables.variable[node.table]
            self._demand(i, self._tables.invert(node.table, y, self._current(i)))
        infinite = (self.nodes[node.a].special | self.nodes[node.b].special) & INFINITE
        if (op == Op.DIV or op == Op.POW) and infinite:
            return
        # At a pole the equation a = y * b, or a = y ** (1 / b), fails.
        pole = exactly(0) if node.special & INFINITE and not is_finite(y) else nothing()
        if op == Op.ADD:
            self._demand(node.a, sub(y, b))
            self._demand(node.b, sub(y, a))
        elif op == Op.SUB:
            self._demand(node.a, add(y, b))
            self._demand(node.b, sub(a, y))
        elif op == Op.MUL:
            self._demand(node.a, factor(y, b, a))
            self._demand(node.b, factor(y, a, b))
        elif op == Op.DIV:
            self._demand(node.a, mul(y, b) if is_empty(pole) else a)
            self._demand(node.b, hull(factor(a, y, b), pole))
        elif op == Op.POW:
            self._demand(node.a, hull(preimage(op, y, a, b), pole))
        elif op == Op.WHERE:
            self._invert_branch(node, y)
        elif op == Op.NEG:
            self._demand(node.a, neg(y))
        elif op == Op.MIN:
            self._demand(node.a, y if b.lo > y.hi else between(y.lo, INFINITY))
            self._demand(node.b, y if a.lo > y.hi else between(y.lo, INFINITY))
        elif op == Op.MAX:
            self._demand(node.a, y if b.hi < y.lo else between(-INFINITY, y.hi))
            self._demand(node.b, y if a.hi < y.lo else between(-INFINITY, y.hi))
        elif op == Op.PICK:
            if not holds(self.nodes[node.c].value, 0):
                self._demand(node.a if self.nodes[node.c].value.lo > 0 else node.b, y)
        elif op != Op.UNKNOWN:
            self._demand(node.a, preimage(op, y, a, b))

    def _invert_branch(self, node: cython.pointer[Node], y: Interval) -> None:
        """No demand passes to a condition, where the function's own rounding would matter."""
        a, b, c = self.nodes + node.a, self.nodes + node.b, self.nodes[node.c].value
        if c.lo > 0 or (c.hi > 0 and (b.undefined or is_empty(meet(y, b.value)))):
            self._demand(node.a, y)
        elif c.hi < 1 or a.undefined or is_empty(meet(y, a.value)):
            self._demand(node.b, y)


class Tables:
    """The ranges of a formula's one-variable parts, cell by cell along their variable.

    Interval arithmetic overestimates a part in which its variable occurs twice, by an amount
    that grows with the box. The hull of the cells that a box meets errs only by that of one
    cell. Each table is a binary tree of hulls, whose leaves are the cells: a power of two.
    """

    def __init__(self, formula: Any, lower: Any, upper: Any, cells: cython.Py_ssize_t) -> None:
        count: cython.int = len(formula.tabled)
        self.cells = cells
        self._memory: list[bytearray] = []
        self.variable = _copied(self._memory, [variable for _, variable in formula.tabled])
        self._span = intervals(self._memory, formula.size)
        self._tree = intervals(self._memory, 2 * cells * count)
        sources = _copied(self._memory, [node for node, _ in formula.tabled])
        tape = Tape(formula)
        for i in range(tape.size):
            self._span[i] = between(lower[i], upper[i])
        for cell in range(cells):
            for i in range(tape.size):
                tape._set(i, self._cell(i, cell))
            tape.evaluate(2)
            for table in range(count):
                self._tree[(2 * table + 1) * cells + cell] = tape.nodes[sources[table]].value
        for table in range(count):
            tree = self._tree + 2 * cells * table
            for k in range(cells - 1, 0, -1):
                tree[k] = hull(tree[2 * k], tree[2 * k + 1])

    def _locate(self, variable: cython.int, x: float) -> cython.Py_ssize_t:
        span = self._span[variable]
        share = (x - span.lo) / width(span) if x > span.lo else 0.0
        return cython.cast(cython.Py_ssize_t, lesser(share * self.cells, self.cells - 1))

    def _cell(self, variable: cython.int, cell: cython.Py_ssize_t) -> Interval:
        """The cells overlap by more than the rounding here and in `_locate`."""
        span = self._span[variable]
        step, overlap = width(span) / self.cells, 16 * DBL_EPSILON * magnitude(span) + DBL_MIN
        start = span.lo + step * cell
        return meet(span, between(start - overlap, start + step + overlap))

    def enclose(self, table: cython.int, nodes: cython.pointer[Node]) -> Interval:
        i, tree = self.variable[table], self._tree + 2 * self.cells * table
        first = self.cells + self._locate(i, nodes[i].value.lo)
        last = self.cells + self._locate(i, nodes[i].value.hi)
        y = nothing()
        while first <= last:
            y = hull(y, hull(tree[first], tree[last]))
            first, last = (first + 1) // 2, (last - 1) // 2
        return y

    def invert(self, table: cython.int, wanted: Interval, x: Interval) -> Interval:
        """Trim from both ends of x the cells whose range misses `wanted`."""
        i, tree = self.variable[table], self._tree + 2 * self.cells * table
        first, last = self._locate(i, x.lo), self._locate(i, x.hi)
        while first <= last and (run := _missing(tree, self.cells + first, wanted, 0)):
            first += run
        while first <= last and (run := _missing(tree, self.cells + last, wanted, 1)):
            last -= run
        return hull(self._cell(i, first), self._cell(i, last)) if first <= last else nothing()


def _sides(node: cython.pointer[Node]) -> float:
    """How many values a switch takes; 1 for any other node, or if they are too many to try."""
    outcomes = real_values(node)
    if Op.ORDER <= node.op <= Op.RINT and 0 < width(outcomes) <= 2 and magnitude(outcomes) < 1e15:
        return width(outcomes) + 1
    return 1


def _missing(
    tree: cython.pointer[Interval], leaf: cython.Py_ssize_t, wanted: Interval, side: cython.int
) -> cython.Py_ssize_t:
    """The size of the largest subtree that misses `wanted` and starts (side 0) or ends at leaf."""
    run: cython.Py_ssize_t = 0
    while leaf and is_empty(meet(tree[leaf], wanted)):
        run = 2 * run if run else 1
        leaf = leaf // 2 if leaf % 2 == side else 0
    return run


def _copied(owner: list, values: Any) -> cython.p_int:
    array = integers(owner, len(values))
    for k, value in enumerate(values):
        array[k] = value
    return array


def _estimate(x: Interval) -> float:
    return x.lo / 2 + x.hi / 2


def _pair(x: Interval) -> Any:
    return x.lo, x.hi
