"""The short labels, such as "H1" and "LP2", by which diagrams, panels and reports name points."""

from collections import Counter

from workbench.solution.bifurcations import point_kind
from workbench.study.journal.ledger import Ledger


def point_labels(ledger: Ledger) -> dict[int, str]:
    """By id, for the special points and the named ones. A point's own name is its label.

    Each kind is numbered in the order found, so that a label stays as the study grows.
    """
    labels, counts = {}, Counter[str]()
    with ledger.lock:
        for point in ledger.points.values():
            if (point.special or point.name) and not ledger.branches[point.branch].removed:
                counts[point.kind] += 1
                if point.name or point.kind != "regular":
                    numbered = f"{point_kind(point.kind).label}{counts[point.kind]}"
                    labels[point.id] = point.name or numbered
    return labels
