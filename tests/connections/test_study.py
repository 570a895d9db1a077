"""Connections in a stored study, its script, its figures and its report."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from pytest import approx

from workbench import Study

from .systems import FRONT, NAGUMO, TAKENS


def build(study):
    rest = study.start("b1", {"x": -0.6}).run(to=0.1)
    orbits = rest.special("hopf")[0].switch().run(to=-1)
    orbits[-1].follow("b2").run(steps=2)
    study.start_connection("b2", orbits[-2], free="b1").run(steps=2)
    return study


def test_a_stored_curve_goes_on_as_if_it_had_not_been_closed(tmp_path):
    whole = Study(NAGUMO).start_connection("a", FRONT, (-10, 10), free="c").run(steps=6)
    with Study.create(tmp_path / "fronts", NAGUMO) as study:
        study.start_connection("a", FRONT, (-10, 10), free="c").run(steps=3)
    with Study.open(tmp_path / "fronts") as study:
        [resumed] = study.branches
        assert resumed.run(steps=3)[-1].parameters == approx(whole[-1].parameters, abs=1e-8)
        assert resumed[1].connection == whole[1].connection


def test_the_script_replays_every_way_to_a_connection():
    study, names = build(Study(TAKENS)), {}
    exec(study.script(), names)
    for ours, theirs in zip(study.branches, names["study"].branches, strict=True):
        assert theirs[-1].parameters == approx(ours[-1].parameters, abs=1e-9)
        assert theirs.stop_reason is ours.stop_reason


def test_a_guess_of_arrays_is_replayed():
    times, study, names = np.linspace(-10, 10, 30), Study(NAGUMO), {}
    guess = {"u": 1 / (1 + np.exp(times)), "v": "-1/(4*cosh(t/2)^2)"}
    front = study.start_connection("a", guess, (-10, 10), free="c")[0]
    exec(study.script(), names)
    assert names["branch0"][0].parameters == approx(front.parameters)


@pytest.mark.slow
def test_figures_and_the_report_show_connections(tmp_path):
    study = build(Study(TAKENS))
    point = study.branches[2][-1]
    line = point.plot(field="x").lines[0]
    assert line.get_xdata() == approx(point.fields["x"])  # the loop in the phase plane
    saddle = point.start("b1")[0]
    assert point.eigenvalues() == approx(saddle.eigenvalues())
    assert point.fields["x"][[0, -1]] == approx([saddle.fields["x"]] * 2, abs=2e-3)
    text = study.report(tmp_path / "report.html").read_text()
    assert "A homoclinic curve in two parameters" in text and "projection boundary" in text
    assert "connection to a saddle ends them at b1 = -0.213602" in text
    plt.close("all")
