import pytest

from workbench import PDE, Dirichlet, Study, domains
from workbench.continuation import lagged_preconditioner as inherited
from workbench.steady import problem

BRATU = {"u": "laplace(u) + k*exp(u)"}
CUBIC = {"u": "laplace(u) + 5*k*u + u**2 - u**3"}


def diagram(equations):
    square = domains.rectangle((0, 1), (0, 1.2), cells=12)
    study = Study(PDE(square, equations, {"k": 0}, boundary={"u": Dirichlet(0)}))
    branch = study.start("k").run(to=7, steps=32)
    for point in branch.special("branch"):
        point.switch(side=-1).run(steps=6)
        point.switch().run(steps=12)
    return study.points()


@pytest.mark.parametrize("equations", [BRATU, CUBIC])
def test_old_factors_give_the_same_diagram_as_fresh_ones(equations, monkeypatch):
    fresh, solved = diagram(equations), []
    monkeypatch.setattr(problem, "LARGE", 0)
    monkeypatch.setattr(inherited, "FILL_A_SOLVE", 0.3)
    gmres = inherited.gmres
    monkeypatch.setattr(inherited, "gmres", lambda *given: solved.append(1) or gmres(*given))
    reused = diagram(equations)
    assert len(solved) > len(fresh) and "fold" in set(fresh["kind"])
    assert list(reused["kind"]) == list(fresh["kind"])
    special = fresh["kind"] != "regular"
    assert reused["k"][special].to_numpy() == pytest.approx(fresh["k"][special], abs=1e-8)
    assert reused["norm"].to_numpy() == pytest.approx(fresh["norm"], abs=1e-5)
