# cython: cdivision=True, infer_types=True
"""Rewrites a formula as linear rows, over the variables and a column for each nonlinear term.

A *form* is a linear expression: a dict from column to coefficient. A coefficient is a pair of
floats that holds the exact one, since products of constants round.
"""

from collections import defaultdict
from typing import Any

import cython
from cython.cimports.covering_mpi.covering.cell import Cell
from cython.cimports.covering_mpi.covering.polyhedral.lifting import Kind, Term
from cython.cimports.covering_mpi.covering.polyhedral.rows import Rows
from cython.cimports.covering_mpi.expression.elementary import image
from cython.cimports.covering_mpi.expression.interval import (
    Interval,
    add,
    between,
    div,
    exactly,
    holds,
    is_finite,
    magnitude,
    middle,
    mul,
    width,
)
from cython.cimports.covering_mpi.expression.memory import reserve
from cython.cimports.covering_mpi.expression.operations import Op
from cython.cimports.covering_mpi.expression.tape import Tape
from cython.cimports.libc.math import INFINITY

from .quadratics import convex_parts

_PLUS, _MINUS, _ZERO = (1.0, 1.0), (-1.0, -1.0), (0.0, 0.0)
_CUTS_A_COLUMN = 12  # room for four of McCormick's, or for some rounds of tangents
_CUTS_A_BOWL = 32
_NARROW = 1e-5  # limits this close, for their size, make a row worth multiplying as an equality
_HIGHEST_PARTNER = 64  # as an exponent
_MOST_NODES = 20_000
_MOST_COLUMNS = 1200  # the simplex method's table, and the time of a pivot, grow as their square


def lift(cell: Cell) -> "Lifting | None":
    """The lifting of the cell's formula, unless its linear program would be too large."""
    if cell.region.formula.starts[1] > _MOST_NODES:
        return None
    try:
        return Lifting(cell)
    except _TooManyColumnsError:
        return None


class _TooManyColumnsError(Exception):
    pass


class Lifting:
    """The columns are the N variables, the constant 1, and then the terms, operands first.

    The operands of an operation that is not understood get no columns, so nothing is concluded
    from their domains.

    Attributes
    ----------
    one : int
        The column of the constant, which is N.
    loose : bool
        Whether there are waves or opaque terms, of which interval cuts may know more.
    rows : Rows
        The objective, the constraints, and then identities. There is room for cuts.
    bowls : Rows
        Sums of products and squares that are proved to be convex quadratic forms.
    """

    def __init__(self, cell: Cell) -> None:
        self._tape = tape = Tape(cell.region.formula)
        tape.load(cell.root)
        tape.evaluate(0)
        self.one = cell.size
        self._memory: list[Any] = []
        self._terms: list[Any] = [(Kind.GIVEN, Op.VARIABLE, 0, 0, 0.0)] * (cell.size + 1)
        self._whole = {i for i in range(cell.size) if cell.integer[i]}
        self._known: dict[Any, int] = {}
        self._nodes: dict[int, Any] = {}
        self._rows: list[Any] = [None] * tape.rows

        forms: dict[int, dict] = {}
        outputs, roots = tape.formula.outputs, set(tape.formula.outputs)
        for k in self._needed(outputs):
            forms[k] = form = self._form(k, forms, roots)
            if len(form) == 1:
                ((column, multiple),) = form.items()
                if column > self.one and not holds(_interval(multiple), 0):
                    self._nodes.setdefault(column, (k, multiple))
        for row in range(tape.rows):
            form = forms[outputs[row]]
            if (column := self._known.get(_key_of_sum(form))) is not None:
                form = {column: _PLUS}
            self._rows[row] = form, _pair(cell.limits[row]) if row else (-INFINITY, INFINITY)
        bowls = self._find_bowls()
        self._multiply_equalities()
        self._store(bowls)

    def _needed(self, outputs: list[int]) -> list[int]:
        needed, pending = set(outputs), list(outputs)
        while pending:
            node = self._tape.nodes + cython.cast(cython.int, top := pending.pop())
            if self._is_understood(top):
                for k in (node.a, node.b):
                    if k not in needed:
                        needed.add(k)
                        pending.append(k)
        return sorted(needed)

    def _is_understood(self, k: cython.int) -> bool:
        """Whether there are rules for a node, which is then undefined wherever an operand is."""
        node = self._tape.nodes + k
        a, b = self._tape.nodes + node.a, self._tape.nodes + node.b
        if not node.support or node.optional:
            return False
        if node.op == Op.POW:
            positive = a.value.lo > 0 and is_finite(a.value) and not (a.optional or b.optional)
            return positive or _is_fraction(b.value)
        return node.op in (
            Op.ADD, Op.SUB, Op.NEG, Op.MUL, Op.DIV, Op.MIN, Op.MAX, Op.IPOW, Op.ABS, Op.SQRT,
            Op.EXP, Op.LOG, Op.XLOGX, Op.SIN, Op.COS, Op.ATAN, Op.SINH, Op.COSH, Op.TANH,
            Op.LOG1P, Op.EXPM1,
        )  # fmt: skip

    def _form(self, k: cython.int, forms: dict, outputs: set) -> dict:
        node = self._tape.nodes + k
        op = node.op
        if k < self.one:
            return {k: _PLUS}
        if not node.support and is_finite(node.value):
            return {self.one: _pair(node.value)} if magnitude(node.value) else {}
        if not self._is_understood(k):
            return self._term(Kind.OPAQUE, op, k, 0, 0)
        a, b = forms[node.a], forms[node.b]
        if op == Op.ADD or op == Op.SUB:
            return _added(a, b if op == Op.ADD else _scaled(b, _MINUS))
        if op == Op.NEG:
            return _scaled(a, _MINUS)
        if op == Op.MUL:
            return self._product(a, b, node.a in outputs or node.b in outputs)
        if op == Op.DIV:
            return self._quotient(a, b)
        if op == Op.MAX:
            return self._term(Kind.LARGER, op, self._column(a), self._column(b), 0)
        if op == Op.MIN:
            first, second = self._column(_scaled(a, _MINUS)), self._column(_scaled(b, _MINUS))
            return _scaled(self._term(Kind.LARGER, Op.MAX, first, second, 0), _MINUS)
        if op == Op.IPOW or op == Op.POW:
            return self._power(k, a, b)
        if op == Op.LOG1P:
            return self._term(
                Kind.FUNCTION, Op.LOG, self._column(_added(a, {self.one: _PLUS})), 0, 0
            )
        if op == Op.EXPM1:
            return _added(
                self._term(Kind.FUNCTION, Op.EXP, self._column(a), 0, 0), {self.one: _MINUS}
            )
        if op == Op.LOG and (parts := self._split_logarithm(node.a, forms)) is not None:
            return parts
        return self._term(Kind.FUNCTION, op, self._column(a), 0, 0)

    def _split_logarithm(self, k: cython.int, forms: dict) -> dict | None:
        """The logarithm of node k as a difference, if that is a quotient of positive numbers."""
        nodes = self._tape.nodes
        if nodes[k].op != Op.DIV:
            return None
        a, b, logarithms = nodes[k].a, nodes[k].b, []
        for side in (a, b):
            if not (
                nodes[side].support and nodes[side].value.lo > 0 and self._is_plain(forms[side])
            ):
                return None
        for side in (a, b):
            logarithms.append(self._term(Kind.FUNCTION, Op.LOG, self._column(forms[side]), 0, 0))
        return _added(logarithms[0], _scaled(logarithms[1], _MINUS))

    def _is_plain(self, form: dict) -> bool:
        """Whether a form is linear in the variables, and so is never infinite."""
        return max(form, default=0) <= self.one

    def _term(self, kind: int, op: int, a: int, b: int, exponent: float) -> dict:
        key = (kind, op, a, b, exponent)
        if (column := self._known.get(key)) is None:
            column = self._known[key] = self._new_column(key)
            if a in self._whole and (op == Op.IPOW or (kind == Kind.PRODUCT and b in self._whole)):
                self._whole.add(column)
        return {column: _PLUS}

    def _new_column(self, term: tuple) -> int:
        if len(self._terms) >= _MOST_COLUMNS:
            raise _TooManyColumnsError
        self._terms.append(term)
        return len(self._terms) - 1

    def _column(self, form: dict) -> int:
        """The column that equals a form."""
        if len(form) == 1 and _PLUS in form.values():
            return next(iter(form))
        key = _key_of_sum(form)
        if (column := self._known.get(key)) is None:
            column = self._known[key] = self._new_column((Kind.SUM, Op.ADD, len(self._rows), 0, 0))
            self._rows.append(({**form, column: _MINUS}, _ZERO))
            self._memory.append(form)  # so that its id stays its own
        return column

    def _factored(self, form: dict) -> tuple:
        """A column, and the multiple of it that the form is."""
        if len(form) == 1:
            ((column, multiple),) = form.items()
            if not holds(_interval(multiple), 0):
                return column, multiple
        return self._column(form), _PLUS

    def _product(self, a: dict, b: dict, constrained: bool) -> dict:
        """Multiply out, unless that would lose the limits of a factor, or make many terms."""
        counts = len(a) - (self.one in a), len(b) - (self.one in b)
        if min(counts) > 1 or (min(counts) == 1 and constrained):
            a, b = dict([self._factored(a)]), dict([self._factored(b)])
        total: dict = {}
        for i, first in a.items():
            for j, second in b.items():
                _add_to(total, _scaled(self._pairing(i, j), _times(first, second)))
        return total

    def _pairing(self, i: int, j: int) -> dict:
        if self.one in (i, j):
            return {i + j - self.one: _PLUS}
        if self._terms[max(i, j)][:3] == (Kind.FUNCTION, Op.LOG, min(i, j)):
            return self._term(Kind.FUNCTION, Op.XLOGX, min(i, j), 0, 0)
        return self._term(*_key_of_product(i, j))

    def _quotient(self, a: dict, b: dict) -> dict:
        (below, divisor) = self._factored(b)
        if below == self.one:
            return _scaled(a, _inverse(divisor))
        above, multiple = self._factored(a)
        quotient = self._term(Kind.QUOTIENT, Op.DIV, above, below, 0)
        return _scaled(quotient, _times(multiple, _inverse(divisor)))

    def _power(self, k: cython.int, base: dict, exponent: dict) -> dict:
        nodes = self._tape.nodes
        op, low, high = nodes[k].op, nodes[nodes[k].a].value, nodes[nodes[k].b].value
        if op == Op.IPOW and high.lo == 2:
            column, multiple = self._factored(base)
            return _scaled(self._pairing(column, column), _times(multiple, multiple))
        if op == Op.IPOW or _is_fraction(high):
            return self._term(Kind.FUNCTION, op, self._column(base), 0, high.lo)
        if nodes[nodes[k].a].support:
            logarithm = self._term(Kind.FUNCTION, Op.LOG, self._column(base), 0, 0)
        else:
            logarithm = {self.one: _pair(image(Op.LOG, low, low))}
        product = self._column(self._product(logarithm, exponent, False))
        return self._term(Kind.FUNCTION, Op.EXP, product, 0, 0)

    def _factors(self) -> dict:
        """The two columns of each product and square."""
        return {
            column: (a, b if kind == Kind.PRODUCT else a)
            for column, (kind, op, a, b, exponent) in enumerate(self._terms)
            if kind == Kind.PRODUCT or (op == Op.IPOW and exponent == 2)
        }

    def _find_bowls(self) -> list:
        factors, bowls = self._factors(), []
        squares = {a: column for column, (a, b) in factors.items() if a == b}
        for form, _ in self._rows:
            entries = {factors[j]: middle(_interval(form[j])) for j in form if j in factors}
            for part in convex_parts(entries):
                bowl = {
                    squares[a] if a == b else self._known[_key_of_product(a, b)]: (weight, weight)
                    for (a, b), weight in part.items()
                }
                bowls.append((bowl, _ZERO))
        return bowls

    def _multiply_equalities(self) -> None:
        """Add each equality times each column that multiplies most of its columns already.

        This is the reformulation-linearization technique of Sherali and Adams.
        """
        partners = defaultdict(set)
        for a, b in self._factors().values():
            partners[a].add(b)
            partners[b].add(a)
        for form, (low, high) in self._rows[1:]:
            columns = form.keys() - {self.one}
            if len(columns) < 2 or not high - low <= _NARROW * (1 + min(abs(low), abs(high))):
                continue
            for y in sorted(set().union(*[partners.get(j, ()) for j in columns])):
                missing = len(columns - partners[y])
                if missing <= 1 and len(columns) - missing >= 2:
                    product = self._product(
                        _added(form, {self.one: (-high, -low)}), {y: _PLUS}, False
                    )
                    self._rows.append((product, _ZERO))

    def _partner(self, j: int) -> int:
        kind, op, a, b, exponent = self._terms[j]
        if kind == Kind.PRODUCT and self._terms[b][:2] == (Kind.FUNCTION, Op.LOG):
            return self._known.get((Kind.FUNCTION, Op.XLOGX, a, 0, 0), -1)
        if op == Op.IPOW:
            for lower in range(min(int(exponent), _HIGHEST_PARTNER) - 1, 1, -1):
                if (column := self._known.get((kind, op, a, 0, lower))) is not None:
                    return column
        return -1

    def _store(self, bowls: list) -> None:
        self.columns = len(self._terms)
        self.terms = cython.cast(
            cython.pointer[Term], reserve(self._memory, self.columns * cython.sizeof(Term))
        )
        j: cython.int
        for j in range(self.columns):
            term = self.terms + j
            term.kind, term.op, term.a, term.b, term.exponent = self._terms[j]
            term.node, multiple = self._nodes.get(j, (-1, _PLUS))
            term.whole, term.multiple = j in self._whole, _interval(multiple)
            self.loose |= term.kind == Kind.OPAQUE or term.op in (Op.SIN, Op.COS)
            term.partner = self._partner(j)
        cuts = _CUTS_A_COLUMN * (self.columns - self.one)
        tangents = _CUTS_A_BOWL * sum([3 * len(bowl) for bowl, _ in bowls])
        self.rows = _as_rows(self._rows, cuts + _CUTS_A_BOWL * len(bowls), 4 * cuts + tangents)
        self.bowls = _as_rows(bowls, 0, 0)


def _as_rows(forms: list, more_rows: int, more_entries: int) -> Rows:
    rows = Rows(len(forms) + more_rows, sum([len(form) for form, _ in forms]) + more_entries)
    for form, limits in forms:
        for column, coefficient in form.items():
            rows.put(column, _interval(coefficient))
        rows.close(_interval(limits))
    return rows


def _key_of_sum(form: dict) -> Any:
    """Inexact coefficients may differ though their enclosures agree, so they share no column."""
    for low, high in form.values():
        if low != high:
            return id(form)
    return frozenset(form.items())


def _key_of_product(i: int, j: int) -> tuple:
    if i == j:
        return Kind.FUNCTION, Op.IPOW, i, 0, 2.0
    return Kind.PRODUCT, Op.MUL, min(i, j), max(i, j), 0.0


def _is_fraction(x: Interval) -> bool:
    return width(x) == 0 and x.lo % 1 != 0


def _interval(pair: tuple) -> Interval:
    return between(pair[0], pair[1])


def _pair(x: Interval) -> tuple:
    return x.lo, x.hi


def _plus(a: tuple, b: tuple) -> tuple:
    x, y = _interval(a), _interval(b)
    total = x.lo + y.lo
    if width(x) == 0 == width(y) and total - x.lo == y.lo and total - y.lo == x.lo:
        return total, total
    return _pair(add(x, y))


def _times(a: tuple, b: tuple) -> tuple:
    if a == _PLUS or b == _PLUS:
        return b if a == _PLUS else a
    if a == _MINUS or b == _MINUS:
        low, high = b if a == _MINUS else a
        return -high, -low
    return _pair(mul(_interval(a), _interval(b)))


def _inverse(a: tuple) -> tuple:
    return a if a in (_PLUS, _MINUS) else _pair(div(exactly(1), _interval(a)))


def _scaled(form: dict, factor: tuple) -> dict:
    return {column: _times(coefficient, factor) for column, coefficient in form.items()}


def _added(form: dict, other: dict) -> dict:
    return _add_to(form.copy(), other)


def _add_to(total: dict, other: dict) -> dict:
    for column, coefficient in other.items():
        total[column] = _plus(total[column], coefficient) if column in total else coefficient
        if total[column] == _ZERO:
            del total[column]
    return total
