"""The study as a directed graph of points and a tree of branches, and what they tell."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from workbench.deferred import nx
from workbench.eigen.spectrum import is_stable
from workbench.errors import ModelError
from workbench.solution.bifurcations import point_kind
from workbench.study.journal.ledger import Ledger
from workbench.study.journal.records import BranchRecord, decode_z


def point_graph(ledger: Ledger) -> nx.DiGraph:
    graph = nx.DiGraph()
    with ledger.lock:
        branches = ledger.live_branches()
        for branch in branches:
            for point in (ledger.points[index] for index in branch.points):
                graph.add_node(
                    point.id,
                    kind=point.kind,
                    branch=branch.id,
                    parameters={n: point.values.get(n, v) for n, v in branch.parameters.items()},
                    unstable=point.unstable,
                    stable=is_stable(point.stability),
                    stability=point.stability,
                )
                if point.previous is not None:
                    graph.add_edge(point.previous, point.id, relation="step")
            if branch.parent is not None:
                graph.add_edge(branch.parent, branch.ahead[0], **_origin(branch))
        joins = [pair for pair in ledger.joins if all(point in graph for point in pair)]
    graph.add_edges_from(joins, relation="joins")
    return nx.freeze(graph)


def branch_tree(ledger: Ledger) -> nx.DiGraph:
    tree = nx.DiGraph()
    with ledger.lock:
        for branch in ledger.live_branches():
            tree.add_node(branch.id, kind=branch.kind, name=branch.name, parameter=branch.free[-1])
            if branch.parent is not None:
                source = ledger.points[branch.parent].branch
                tree.add_edge(source, branch.id, point=branch.parent, **_origin(branch))
    return nx.freeze(tree)


def _origin(branch: BranchRecord) -> dict[str, Any]:
    origin: dict[str, Any] = {"relation": branch.relation}
    origin |= {n: decode_z(branch.details[n]) for n in ("z", "asked_z") if n in branch.details}
    if "direction" in branch.details:
        origin |= {"direction": branch.details["direction"]}
    if branch.relation == "switch":
        origin |= {"side": branch.details.get("side", 1)}
    return origin


def outline(tree: nx.DiGraph) -> Iterator[tuple[int, int]]:
    """Each branch with its depth, children right after their parent."""
    waiting = [(root, 0) for root in reversed(list(tree)) if not tree.in_degree(root)]
    while waiting:
        branch, depth = waiting.pop()
        yield branch, depth
        waiting += [(child, depth + 1) for child in reversed(list(tree.successors(branch)))]


def route(ledger: Ledger, start: int, end: int) -> list[int]:
    """The fewest points that lead from one to the other, along edges in either direction."""
    try:
        return list(nx.shortest_path(point_graph(ledger).to_undirected(as_view=True), start, end))
    except nx.NetworkXNoPath:
        raise ModelError(
            f"No path joins points {start} and {end}: they come from separate starts, whose "
            "branches have not met."
        ) from None


def unexplored(ledger: Ledger) -> list[int]:
    """The points where one could switch, and where no other branch begins or arrives."""
    with ledger.lock:
        branches = {branch.id: branch for branch in ledger.live_branches()}
        explored = {branch.parent for branch in branches.values() if branch.relation == "switch"}
        explored |= {branch.ahead[0] for branch in branches.values() if branch.relation == "refine"}
        for arrival, known in ledger.joins:
            owners = {ledger.points[arrival].branch, ledger.points[known].branch}
            if len(owners) == 2 and owners <= branches.keys():
                explored |= {arrival, known}
            elif ledger.points[arrival].kind == ledger.points[known].kind and len(owners) == 1:
                explored.add(arrival)  # a closed branch has met its own point a second time
        return sorted(
            index
            for kind, indices in ledger.specials.items()
            if point_kind(kind).switchable
            for index in indices
            if index not in explored and ledger.points[index].branch in branches
        )
