"""The study as a directed graph of points."""

import networkx as nx

from workbench.study.ledger import Ledger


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
                    stable=None if point.unstable is None else point.unstable == 0,
                )
                if point.previous is not None:
                    graph.add_edge(point.previous, point.id, relation="step")
            if branch.parent is not None:
                graph.add_edge(branch.parent, branch.ahead[0], relation=branch.relation)
        joins = [pair for pair in ledger.joins if all(point in graph for point in pair)]
    graph.add_edges_from(joins, relation="joins")
    return nx.freeze(graph)
