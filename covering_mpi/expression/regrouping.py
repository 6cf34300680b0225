"""Rewrites sums so that terms in the same variables are added first."""

from collections import Counter
from collections.abc import Sequence

from .graph import Graph

_SIGNS = {"add": (1, 1), "sub": (1, -1), "neg": (-1,)}


def regroup(graph: Graph, roots: Sequence[int]) -> list[int]:
    """Return equal formulas in which a sum's terms in one variable form a node of their own.

    Such a node can be tabulated. The groups are then added in pairs, so that a change in one
    variable leaves most partial sums as they are.
    """
    nodes = graph.reachable(roots)
    users = Counter([*roots, *(operand for node in nodes for operand in graph.operands[node])])
    sums = {node for node in nodes if graph.operations[node] in _SIGNS}
    inner = {part for node in sums for part in graph.operands[node] if users[part] == 1} & sums
    rewritten: dict[int, int] = {}
    for node in nodes:
        if node in inner:
            continue
        if node in sums:
            terms = _terms(graph, node, inner)
            rewritten[node] = _total(graph, [(sign, rewritten[term]) for sign, term in terms])
        elif operands := graph.operands[node]:
            rewritten[node] = graph.apply(
                graph.operations[node], *map(rewritten.__getitem__, operands)
            )
        else:
            rewritten[node] = node
    return [rewritten[root] for root in roots]


def _terms(graph: Graph, top: int, inner: set[int]) -> list[tuple[int, int]]:
    terms, pending = [], [(1, top)]
    while pending:
        sign, node = pending.pop()
        if node == top or node in inner:
            signs = (sign * own for own in _SIGNS[graph.operations[node]])
            pending += zip(signs, graph.operands[node], strict=True)
        else:
            terms.append((sign, node))
    return terms


def _total(graph: Graph, terms: list[tuple[int, int]]) -> int:
    groups: dict[int, int] = {}
    for sign, term in sorted(terms, reverse=True):  # the positive ones first, to spare negations
        so_far = groups.get(graph.support[term], graph.zero)
        groups[graph.support[term]] = (graph.add if sign > 0 else graph.sub)(so_far, term)
    level = [groups[support] for support in sorted(groups)]
    while len(level) > 1:
        level = [*map(graph.add, level[::2], level[1::2]), *level[len(level) & ~1 :]]
    return level[0]
