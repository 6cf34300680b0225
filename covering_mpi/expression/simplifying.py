"""Copies a formula as it was written into a graph that simplifies it, where that is safe."""

from collections.abc import Callable, Mapping, Sequence

from .graph import Graph
from .jumps import feeding_divisors, feeding_switches, never_minus_zero

Rules = Mapping[str, Callable[..., int]]

ARITHMETIC: Rules = {
    "add": Graph.add,
    "sub": Graph.sub,
    "mul": Graph.mul,
    "div": Graph.div,
    "neg": Graph.neg,
}
# The one rewriting that rounds the same.
_SQUARES: Rules = {"mul": lambda g, a, b: g.power(a, g.two) if a == b else g.apply("mul", a, b)}


def simplify(written: Graph, roots: Sequence[int], graph: Graph) -> list[int]:
    """Return the nodes of `graph` that compute the same as the roots, also at jumps and poles."""
    nodes = written.reachable(roots)
    literal, signed = feeding_switches(written, nodes), feeding_divisors(written, nodes)
    harmless = never_minus_zero(written, signed) - {written.zero}
    copies: dict[int, int] = {}
    for node in nodes:
        operation, own = written.operations[node], written.operands[node]
        operands = [copies[operand] for operand in own]
        rules = _SQUARES if node in literal else ARITHMETIC
        # If x is a zero, 0 - x need not be -x, nor 0 + x be x.
        if (
            node in signed
            and graph.zero in operands
            and (operation != "add" or harmless.isdisjoint(own))
        ):
            rules = {}
        copies[node] = copy(written, node, operands, graph, rules)
    return [copies[root] for root in roots]


def copy(source: Graph, node: int, operands: Sequence[int], graph: Graph, rules: Rules) -> int:
    """Make a node of `source` again, by its rule if it has one."""
    if not operands:
        return graph.constant(source.constants[node]) if node in source.constants else node
    if (operation := source.operations[node]) in rules:
        return rules[operation](graph, *operands)
    return graph.apply(operation, *operands)
