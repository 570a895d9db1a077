"""A parameter or an observable may bear the name of any of the table's own columns."""

from math import pi

import networkx as nx
import pandas as pd
import pytest
from workbench.widgets import Workbench

from workbench import ODE, Study

NAMES = [
    *("point", "branch", "kind", "norm", "unstable", "stable", "stability", "period"),
    *("time_error", "multiplier_error", "frequency", "type", "nearest", "name", "multiplicity"),
]
OWN = {name: 10.0 + k for k, name in enumerate(NAMES)}


def research(r, **more):
    """Orbits of period π and radius √r."""
    equations = {"x": f"{r}*x - w*y - x*(x^2 + y^2)", "y": f"{r}*y + w*x - y*(x^2 + y^2)"}
    parameters = {**more.pop("parameters", {}), r: -0.5, "w": 2}
    study = Study(ODE(equations, parameters, **more), max_step=0.3)
    hopf = study.start(r).run(to=0.5).special("hopf")[0]
    hopf.switch().run(to=0.25)
    hopf.follow("w").run(steps=1)
    return study


@pytest.fixture(scope="module", params=["parameters", "observables"])
def study(request):
    return research("r", **{request.param: OWN})


def test_the_users_column_keeps_its_name_and_ours_gains_an_underscore(study):
    rows, plain = study.points(), research("r").points()
    for name in plain:
        pd.testing.assert_series_equal(
            rows[name + "_" * (name in OWN)], plain[name], check_names=False
        )
    for name, value in OWN.items():
        assert list(rows[name]) == pytest.approx([value] * len(rows))


def test_points_and_queries_tell_the_two_apart(study):
    rest, cycles, _ = study.branches
    assert (cycles[-1].period, cycles[-1].norm) == pytest.approx((pi, 0.5), rel=1e-5)
    assert cycles[-1].time_error < 1e-3 and rest[0].period is None
    assert len(study.points("hopf", where="branch_ == 0 and branch > 10")) == 1
    assert len(study.points(stable=True, where="period_ < 4 and period > 4")) == len(cycles)
    found = cycles.measure("tmax(x) + norm_ + period_*period").iloc[-1]
    assert found == pytest.approx(1 + pi * OWN["period"], rel=1e-5)
    assert set(rest.measure("x + 1")) == {1}
    rows = study.coexisting("r", 0.16)
    assert list(rows["norm_"]) == pytest.approx([0, 0.4], rel=1e-5)
    assert list(rows["type"]) == pytest.approx([OWN["type"]] * 2)


def test_figures_and_exports_show_our_columns(study, tmp_path):
    cycles = study.branches[1]
    assert study.plot().get_ylim()[1] < 1
    rows = pd.read_csv(study.export(tmp_path / "t.csv"))
    assert list(rows["point_"]) == list(study.points()["point_"]) and "name_" in rows
    node = nx.read_graphml(study.export(tmp_path / "g.graphml"))[str(cycles[-2].id)]
    assert list(node) == [str(cycles[-1].id)]


@pytest.mark.long
def test_the_report_and_the_workbench_show_our_columns(study, tmp_path):
    assert "norm_" in study.report(tmp_path / "r.ipynb").read_text("utf-8")
    bench = Workbench(study)
    bench.selected = study.branches[1][-1]
    bench.panel("table")
    bench.close()


@pytest.mark.parametrize("name", ["norm", "period"])
def test_such_a_parameter_can_be_continued_explored_and_stored(tmp_path, name):
    with research(name) as study:
        study.explore((-0.5, 1), parameter=name)
        study.save(tmp_path)
    rest, cycles, *_ = Study.open(tmp_path).branches
    last = cycles[-1]
    assert (last.parameters[name], last.norm, last.period) == pytest.approx((1, 1, pi), rel=1e-4)
    assert rest.plot().get_xlim()[0] < -0.5 and rest[0].period is None
    table = last.simulate(0.1, perturb=0).table
    assert table["norm" + "_" * (name == "norm")].iloc[-1] == pytest.approx(1, rel=1e-3)
