# cython: annotation_typing=False
"""Lays a graph and its derivatives out as the straight-line code that a `Tape` runs."""

from collections.abc import Sequence
from dataclasses import dataclass

from parallel_index.core.digest import digest

from . import jumps
from .derivatives import differentiate
from .graph import OPERATIONS, Graph
from .regrouping import regroup
from .simplifying import ARITHMETIC, Rules, copy

# Past either, a Hessian costs more than its cuts save, and is left out.
MOST_HESSIAN_VARIABLES = 64
MOST_HESSIAN_NODES = 100_000

_CODES = {operation: code for code, operation in enumerate(OPERATIONS)}
_WAVES = ("sin", "cos", "sinc")
_WORD = 2**64 - 1
# Fingerprints spell these operations out, as those in the journals of release 0.1.0 do.
_SPELLED_OUT: Rules = {
    "erfc": lambda g, a: g.sub(g.one, g.apply("erf", a)),
    "expm1": lambda g, a: g.sub(g.apply("exp", a), g.one),
    "log1p": lambda g, a: g.apply("log", g.add(g.one, a)),
    "logaddexp": lambda g, a, b: g.apply("log", g.add(g.apply("exp", a), g.apply("exp", b))),
    "pow": Graph.power,
}


@dataclass(frozen=True)
class Formula:
    """Rows of code: the N variables, the constant zero, other constants, then three stages.

    Attributes
    ----------
    size : int
        N, the number of variables.
    code : list
        Operation, three operands, support folded into 64 bits, and value if it is a constant.
    starts : list of int
        Where the code for values, gradients and Hessians starts, and where it ends.
    outputs, slopes, curvatures : list of int
        The rows that give the functions, their gradients (N each) and their Hessians (N * N
        each). A large problem has only the first Hessian, or none.
    tabled : list
        Row and variable of each largest one-variable part that a table would sharpen.
    exact, optional : list of int
        The rows that a jump depends on, and those that may be NaN where no function is.
    parts : list
        The rows of each term that is enclosed on each side of its jumps in turn.
    """

    size: int
    code: list[tuple[int, int, int, int, int, float]]
    starts: list[int]
    outputs: list[int]
    slopes: list[int]
    curvatures: list[int]
    tabled: list[tuple[int, int]]
    exact: list[int]
    optional: list[int]
    parts: list[list[int]]

    @classmethod
    def of(cls, graph: Graph, functions: Sequence[int], curved: bool = True) -> "Formula":
        """The functions regrouped, with their gradients; and their Hessians, if `curved`."""
        outputs = regroup(graph, functions)
        columns = [differentiate(graph, outputs, i) for i in range(graph.size)]
        slopes = [slope for gradient in zip(*columns, strict=True) for slope in gradient]
        if not curved:
            return cls.lay_out(graph, outputs, slopes, [])
        curvatures = _hessians(graph, slopes) or _hessians(graph, slopes[: graph.size])
        return cls.lay_out(graph, outputs, slopes, curvatures)

    @classmethod
    def lay_out(
        cls, graph: Graph, outputs: list[int], slopes: list[int], curvatures: list[int]
    ) -> "Formula":
        """Just these nodes. With no slopes, the formula gives only values."""
        stages = [graph.reachable(roots) for roots in (outputs, slopes, curvatures)]
        constants = sorted({node for stage in stages for node in stage if not graph.support[node]})

        rows: dict[int, int] = {}
        starts = []
        for stage in ([*range(graph.size), graph.zero, *constants], *stages):
            for node in stage:
                rows.setdefault(node, len(rows))
            starts.append(len(rows))
        code = []
        for node in rows:
            a, b, c = ([rows[k] for k in graph.operands[node]] + [0, 0, 0])[:3]
            operation, support = _CODES[graph.operations[node]], _fold(graph.support[node])
            code.append((operation, a, b, c, support, graph.constants.get(node, 0.0)))
        roots = {*outputs, *slopes, *curvatures}
        tabled = _worth_a_table(graph, sorted(rows), roots) if slopes else []
        exact = jumps.feeding_switches(graph, stages[0])
        optional = jumps.optional(graph, stages[0], outputs) if exact else set()
        parts = jumps.parts(graph, stages[0], outputs) if exact else []
        return cls(
            graph.size,
            code,
            starts,
            [rows[node] for node in outputs],
            [rows[node] for node in slopes],
            [rows[node] for node in curvatures],
            [(rows[node], graph.support[node].bit_length() - 1) for node in tabled],
            sorted(rows[node] for node in exact),
            sorted(rows[node] for node in optional),
            [[rows[node] for node in part] for part in parts],
        )


def fingerprint(graph: Graph, functions: Sequence[int]) -> str:
    """A hash of the functions as traced, so that a journal cannot be resumed with others."""
    nodes = graph.reachable(functions)
    if graph.zero in nodes or any(graph.operations[node] in _SPELLED_OUT for node in nodes):
        plain, rules = Graph(graph.size), {**ARITHMETIC, **_SPELLED_OUT}
        copies: dict[int, int] = {}
        for node in nodes:
            copies[node] = copy(
                graph, node, [copies[k] for k in graph.operands[node]], plain, rules
            )
        graph, functions = plain, [copies[node] for node in functions]
        nodes = graph.reachable(functions)
    place = {node: k for k, node in enumerate(nodes)}
    numbers: list[float] = [place[node] for node in functions]
    for node in nodes:
        numbers.append(_CODES[graph.operations[node]])
        numbers += [place[k] for k in graph.operands[node]] or [graph.constants.get(node, node)]
    return digest(numbers)


def _hessians(graph: Graph, slopes: list[int]) -> list[int]:
    """The Hessians that go with these gradients, or nothing if they are too large."""
    size, limit = graph.size, len(graph) + MOST_HESSIAN_NODES
    if size > MOST_HESSIAN_VARIABLES or len(slopes) * size > MOST_HESSIAN_NODES:
        return []
    entries = [graph.zero] * (len(slopes) * size)
    for i in range(size):
        if len(graph) > min(limit, 3 * MOST_HESSIAN_NODES):
            return []
        places = [(start, j) for start in range(0, len(slopes), size) for j in range(i + 1)]
        column = differentiate(graph, [slopes[start + j] for start, j in places], i)
        for (start, j), node in zip(places, column, strict=True):
            entries[(start + i) * size + j] = entries[(start + j) * size + i] = node
    return entries


def _worth_a_table(graph: Graph, nodes: list[int], roots: set[int]) -> list[int]:
    """The largest one-variable parts in which the variable occurs twice, or in a wave.

    Interval arithmetic encloses any other part exactly, and inverts it too.
    """
    inexact, largest = set(), set(roots)
    for node in nodes:
        operands = [k for k in graph.operands[node] if graph.support[k]]
        if graph.support[node].bit_count() > 1:
            largest.update(operands)
        elif operands and (
            len(operands) > 1 or operands[0] in inexact or graph.operations[node] in _WAVES
        ):
            inexact.add(node)
    return sorted(inexact & largest)


def _fold(support: int) -> int:
    folded = 0
    while support:
        folded, support = folded | support & _WORD, support >> 64
    return folded
