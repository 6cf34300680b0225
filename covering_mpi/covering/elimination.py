"""Finds the variables that an equality defines, and substitutes for them."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from parallel_index.core.arrays import Flags
from parallel_index.core.box import Box

from ..expression.graph import Graph
from ..expression.jumps import feeding_switches

_SUMS = ("add", "sub", "neg")
_LEAST_COEFFICIENT = 1e-6  # a smaller one would make the equality's tolerance a wide range


class Definition(NamedTuple):
    """Row `row` is `coefficient` times x[variable], plus terms without that variable."""

    variable: int
    row: int
    coefficient: float


def choose_definitions(
    graph: Graph, nodes: list[int], equality: Flags, box: Box
) -> list[Definition]:
    """At most one for each equality, in an order in which each needs only earlier ones.

    `nodes` are the objective and then the constraints.
    """
    if not equality.any():
        return []
    curved = [_curved_support(graph, node) for node in nodes]
    anywhere = 0
    for support in curved:
        anywhere |= support
    uses = [sum(graph.support[node] >> i & 1 for node in nodes[1:]) for i in range(box.size)]
    # At a jump the search must be able to split the variable itself.
    jumping = feeding_switches(graph, graph.reachable(nodes))
    candidates = []
    for row in (equality.nonzero()[0] + 1).tolist():
        for i, coefficient in _linear_terms(graph, nodes[row]):
            usable = box.free[i] and not box.integer[i] and i not in jumping
            ends = math.isfinite(box.lower[i]) + math.isfinite(box.upper[i])
            inside = anywhere >> i & 1
            # A linear program takes a linear equality exactly, and gains from splitting a factor.
            worthwhile = curved[row] or not (inside and ends)
            if usable and worthwhile and _LEAST_COEFFICIENT < abs(coefficient) < math.inf:
                rank = (nodes[0] != i, ends > 0, inside, uses[i], ends, -abs(coefficient))
                candidates.append((rank, Definition(i, row, coefficient)))

    chosen: dict[int, Definition] = {}
    needs: dict[int, int] = {}  # the variables that each one depends on, directly or not
    for _, each in sorted(candidates):
        if each.variable in chosen or any(each.row == other.row for other in chosen.values()):
            continue
        bit = 1 << each.variable
        needed = direct = graph.support[nodes[each.row]] & ~bit
        for i, more in needs.items():
            needed |= more if direct >> i & 1 else 0
        if not needed & bit:
            needs = {i: more | needed if more & bit else more for i, more in needs.items()}
            chosen[each.variable], needs[each.variable] = each, needed
    defined = sum(1 << i for i in chosen)
    return sorted(chosen.values(), key=lambda each: (needs[each.variable] & defined).bit_count())


def substitute(graph: Graph, nodes: list[int], definitions: list[Definition]) -> list[int]:
    """The rows in new variables, in which each defined one stands for the value of its equality.

    In place of that equality's row comes the variable that it defines.
    """
    defined = sum(1 << each.variable for each in definitions)
    rewritten: dict[int, int] = {}

    def rewrite(root: int) -> int:
        for node in graph.reachable([root], defined):
            if node not in rewritten:
                operands = (rewritten.get(k, k) for k in graph.operands[node])
                rewritten[node] = graph.apply(graph.operations[node], *operands)
        return rewritten.get(root, root)

    rows = {}
    for variable, row, _ in definitions:
        node, value = nodes[row], variable
        while node != variable:  # undo the operations above the variable, from the top down
            operation, operands = graph.operations[node], graph.operands[node]
            side = 0 if graph.support[operands[0]] >> variable & 1 else 1
            other = graph.zero if operation == "neg" else rewrite(operands[1 - side])
            node, value = operands[side], _undo(graph, operation, side, value, other)
        rows[row] = rewritten[variable] = graph.apply("add", graph.zero, value)  # never -0.0
    return [rows[row] if row in rows else rewrite(node) for row, node in enumerate(nodes)]


def _undo(graph: Graph, operation: str, side: int, value: int, other: int) -> int:
    """The operand on this side, given the operation's value and its other operand."""
    if operation == "neg":
        return graph.neg(value)
    if operation == "sub":
        return graph.sub(other, value) if side else graph.add(value, other)
    return {"add": graph.sub, "mul": graph.div, "div": graph.mul}[operation](value, other)


def _parts(graph: Graph, node: int) -> list[tuple[int, float]] | None:
    """The operands of a linear operation, each with its factor. None if it is not linear."""
    operation, operands = graph.operations[node], graph.operands[node]
    if operation in _SUMS:
        last = 1.0 if operation == "add" else -1.0
        return [*((k, 1.0) for k in operands[:-1]), (operands[-1], last)]
    if operation in ("mul", "div"):
        a, b = operands
        if (factor := graph.constants.get(b)) and math.isfinite(factor):
            return [(a, factor if operation == "mul" else 1 / factor)]
        if operation == "mul" and (factor := graph.constants.get(a)) and math.isfinite(factor):
            return [(b, factor)]
    return None


def _linear_terms(graph: Graph, root: int) -> Iterator[tuple[int, float]]:
    """The variables that occur just once, and linearly, with their coefficients."""
    pending = [(root, 1.0, graph.support[root])]
    while pending:
        node, coefficient, lone = pending.pop()
        if node < graph.size:
            yield node, coefficient
        elif parts := _parts(graph, node):
            if len(parts) == 2:
                lone &= graph.support[parts[0][0]] ^ graph.support[parts[1][0]]
            pending += [
                (k, coefficient * factor, own)
                for k, factor in parts
                if (own := lone & graph.support[k])
            ]


def _curved_support(graph: Graph, root: int) -> int:
    """The variables that occur under an operation that is not linear."""
    support, pending, seen = 0, [root], set()
    while pending:
        if (node := pending.pop()) >= graph.size and node not in seen:
            seen.add(node)
            if (parts := _parts(graph, node)) is None:
                support |= graph.support[node]
            else:
                pending += [k for k, _ in parts]
    return support
