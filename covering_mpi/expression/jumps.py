"""Which nodes of a graph a jump depends on, and which depend on a jump.

Rewriting a formula changes the last bit of a result, or the sign of a zero. Beneath a jump, or in
a divisor, that can change the function's value by any amount.
"""

from collections.abc import Sequence

from .graph import SWITCHES, Graph

# The operands in which the sign of a zero matters.
_SIGN_READERS = {"div": slice(1, 2), "pow": slice(1), "atan2": slice(2)}
_NEVER_MINUS_ZERO = frozenset(("variable", "constant", "abs", "exp", "log", "cosh", "test"))


def feeding_switches(graph: Graph, nodes: Sequence[int]) -> set[int]:
    """The switches among `nodes`, and all that they are computed from."""
    return set(graph.reachable([node for node in nodes if graph.operations[node] in SWITCHES]))


def feeding_divisors(graph: Graph, nodes: Sequence[int]) -> set[int]:
    """The nodes whose zeros may decide the sign of an infinity or an angle, and their operands."""
    readers = [node for node in nodes if graph.operations[node] in _SIGN_READERS]
    read = (graph.operands[node][_SIGN_READERS[graph.operations[node]]] for node in readers)
    return set(graph.reachable(operand for operands in read for operand in operands))


def never_minus_zero(graph: Graph, nodes: set[int]) -> set[int]:
    """Those of `nodes`, which include their operands, that are plainly never -0.0."""
    found: set[int] = set()
    for node in sorted(nodes):
        operation, operands = graph.operations[node], graph.operands[node]
        if (
            operation in _NEVER_MINUS_ZERO
            or (operation == "add" and not found.isdisjoint(operands))
            or (operation == "sub" and operands[0] in found)
            or (operation == "ipow" and graph.constants[operands[1]] % 2 == 0)
        ):
            found.add(node)
    return found


def optional(graph: Graph, nodes: Sequence[int], roots: Sequence[int]) -> set[int]:
    """The nodes that may be NaN while no root is: those that only comparisons and branches use."""
    needed = set(roots)
    for node in reversed(nodes):
        if node in needed and graph.operations[node] not in ("test", "where"):
            needed.update(graph.operands[node])
    return set(nodes) - needed


def switches_beneath(graph: Graph, nodes: Sequence[int]) -> dict[int, frozenset[int]]:
    """For each node that depends on a switch, which those are."""
    found: dict[int, frozenset[int]] = {}
    for node in nodes:
        sets = [found[operand] for operand in graph.operands[node] if operand in found]
        if graph.operations[node] in SWITCHES and graph.support[node]:
            sets.append(frozenset([node]))
        if sets:
            found[node] = sets[0].union(*sets[1:]) if len(sets) > 1 else sets[0]
    return found


def parts(graph: Graph, nodes: Sequence[int], roots: Sequence[int]) -> list[list[int]]:
    """The terms of the roots that are worth enclosing on each side of their jumps in turn.

    Where round(x) may be 1 or 2, (round(x) - 1.3) ** 2 is not near 0, as intervals would have it.
    A part lists the nodes that a choice of sides can change. The last is the term.
    """
    beneath = switches_beneath(graph, nodes)
    found, pending, seen = [], list(roots), set()
    while pending:
        if (node := pending.pop()) in seen or node not in beneath:
            continue
        seen.add(node)
        operands = [operand for operand in graph.operands[node] if graph.support[operand]]
        linear = graph.operations[node] in ("add", "sub", "neg") or (
            graph.operations[node] == "mul" and len(operands) == 1
        )
        if linear and sum(len(beneath.get(each, ())) for each in operands) == len(beneath[node]):
            pending += operands
        elif beneath[node] != {node}:
            found.append(_affected(graph, node, beneath[node]))
    return found


def _affected(graph: Graph, term: int, switches: frozenset[int]) -> list[int]:
    compared = {graph.operands[each][0] for each in switches if graph.operations[each] == "order"}
    affected = compared | switches
    for node in graph.reachable([term]):
        if not affected.isdisjoint(graph.operands[node]):
            affected.add(node)
    return sorted(affected)
