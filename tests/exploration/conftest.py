from math import pi

import pytest

from workbench import ODE, PDE, Dirichlet, Study, domains


@pytest.fixture(scope="session")
def chafee_infante():
    return PDE(
        domains.interval(0, pi, cells=24),
        {"u": "laplace(u) + λ*u - u**3"},
        parameters={"λ": 0.0},
        boundary={"u": Dirichlet(0)},
        order=2,
    )


@pytest.fixture(scope="session")
def competition():
    """Pure states from r = 0 and r = 1. Mixed ones leave y² = r − 1 at 2, and x² = r at 2.5."""
    return ODE(
        {"x": "x*(r - x**2 - 2*y**2)", "y": "y*(r - 1 - y**2 - 0.6*x**2)"}, parameters={"r": -1.0}
    )


@pytest.fixture(scope="session")
def started():
    def start(model, guess=None):
        study = Study(model, max_step=0.15)
        study.start(next(iter(model.parameters)), guess)
        return study

    return start


@pytest.fixture(scope="session")
def diagram():
    """All that two studies must share to show the same diagram."""

    def describe(study):
        def place(point):
            return point.branch.id, point.kind, round(point.parameters[point.branch.parameter], 5)

        branches = [
            (b.kind, b.parent and place(b.parent), b.stop_reason, [place(p) for p in b.special()])
            for b in study.branches
        ]
        ends = [(len(b), round(b[0].norm, 5), round(b[-1].norm, 5)) for b in study.branches]
        edges = study.graph.edges(data="relation")
        joins = sorted((a, b) for a, b, relation in edges if relation == "joins")
        return branches, ends, joins

    return describe


@pytest.fixture(scope="session")
def replayed():
    def replay(study):
        names = {}
        exec(study.script(), names)
        return names["study"]

    return replay
