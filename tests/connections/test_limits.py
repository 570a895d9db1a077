"""How a branch of periodic orbits ends when its period grows without bound."""

import numpy as np
import pytest
from pytest import approx
from workbench.models.morris_lecar import morris_lecar

from workbench import ODE, PDE, ModelError, StopReason, Study, domains
from workbench.connections import limits

from .systems import LEVELS, LORENZ, PENDULUM, joined


def orbits_from_hopf(study, parameter, guess, to, bounds):
    hopf = study.start(parameter, guess).run(to=to).special("hopf")[0]
    return hopf.switch().run(bounds=bounds)


def test_morris_lecar_firing_ends_in_a_snic_on_the_fold():
    study = Study(morris_lecar())
    firing = orbits_from_hopf(study, "I", {"V": -60}, 200, (0, 200))
    fold, last = study.branches[0].special("fold")[0], firing[-1]
    assert firing.stop_reason is StopReason.SNIC and joined(study) == {last.id: [fold]}
    assert last.connection["parameter"] == approx(fold.parameters["I"], abs=1e-8)
    assert last.parameters["I"] == approx(39.9631531, abs=1e-7) and last.stable
    count = len(firing)
    assert firing.run(bounds=(0, 200)).stop_reason is StopReason.SNIC and len(firing) == count


@pytest.mark.parametrize("folds", [1, 2])
def test_a_rotation_ends_in_a_snic_with_the_exact_period(folds):
    study = Study(ODE({"th": f"w - a*sin({folds}*th)"}, {"w": 1.01, "a": 1}, angles=["th"]))
    last = study.start_orbit("w", study.simulate(150)).run(to=0, max_step=0.3)[-1]
    assert last.branch.stop_reason is StopReason.SNIC
    assert last.connection["parameter"] == approx(1, abs=1e-10)
    assert last.period == approx(2 * np.pi / np.sqrt(last.parameters["w"] ** 2 - 1), rel=1e-4)
    if folds == 1:
        assert last.follow("a").run(to=1.5)[-1].parameters["w"] == approx(1.5, abs=1e-9)
    else:
        with pytest.raises(ModelError, match=r"follow\(\) the fold"):
            last.follow("a")


def test_a_loop_is_converged_and_joined_to_the_branch_of_its_saddle():
    study = Study(ODE({"x": "y", "y": LEVELS}, {"p": -0.3, "k": 1}))
    saddles = study.start("p").run(to=0.3)
    last = orbits_from_hopf(study, "p", {"x": 1}, 0.3, (-1, 1))[-1]
    facts, [known] = last.connection, joined(study)[last.id]
    assert (facts["type"], facts["steady_state"]) == ("homoclinic", "saddle")
    assert abs(facts["parameter"]) <= facts["error"] < 1e-8
    assert known.branch == saddles and known.parameters["p"] == approx(0, abs=0.04)
    assert len(study.coexisting("p", -0.003)) == 3  # the join is no stretch of orbits


def test_lorenz_has_his_first_homoclinic_orbit_at_13_9266():
    orbits = orbits_from_hopf(Study(LORENZ), "r", {"x": 7, "y": 7, "z": 19}, 30, (5, 30))
    assert orbits.stop_reason is StopReason.HOMOCLINIC
    assert orbits[-1].parameters["r"] == approx(13.9266, abs=5e-5)
    assert orbits[-1].parameters["r"] == approx(orbits[-1].connection["parameter"], abs=1e-7)


def test_a_symmetric_heteroclinic_cycle_meets_both_saddles_and_melnikovs_value():
    study = Study(ODE({"x": "y", "y": "-k*x + x^3 + (m - x^2)*y"}, {"m": -0.1, "k": 1}))
    saddles = [study.start("m", {"x": x}).run(to=1) for x in (1, -1)]
    last = orbits_from_hopf(study, "m", {}, 1, (-1, 1))[-1]
    assert last.branch.stop_reason is StopReason.HETEROCLINIC
    assert {point.branch for point in joined(study)[last.id]} == set(saddles)
    assert last.follow("k").run(to=0.01)[-1].parameters["m"] == approx(0.01 / 5, rel=1e-4)


@pytest.mark.slow
def test_a_cycle_along_an_invariant_axis_is_fixed_by_its_other_leg():
    rates = {"x": "x*((x - 0.2)*(1 - x) - y)", "y": "g*y*(x - m)"}
    study = Study(ODE(rates, {"m": 0.8, "g": 1}))
    last = orbits_from_hopf(study, "m", {"x": 0.8, "y": 0.12}, 0.3, (0.3, 1))[-1]
    assert last.branch.stop_reason is StopReason.HETEROCLINIC
    fates = [  # the prey's capacity leads to extinction on one side only
        study.simulate(150, {"x": 1, "y": 1e-7}, {"m": last.connection["parameter"] + side * 1e-5})
        for side in (-1, 1)
    ]
    assert [fate.fields["x"].min() < 0.1 for fate in fates] == [True, False]


@pytest.mark.slow
def test_a_saddle_focus_with_shilnikovs_condition_is_recognised():
    model = ODE({"x": "y", "y": "z", "z": "-z - b*y + c*x - x^2"}, {"c": 0.2, "b": 1.6})
    orbits = orbits_from_hopf(Study(model), "c", {"x": 0.2}, 3, (0, 9))
    facts = orbits[-1].connection
    assert facts["steady_state"] == "saddle-focus" and facts["shilnikov"]
    folds = np.array([point.parameters["c"] for point in orbits.special("fold")])
    offsets = folds - facts["parameter"]
    assert len(folds) > 4 and (offsets[1:] * offsets[:-1] < 0).all()  # they wind round the limit


@pytest.mark.slow
def test_a_snic_is_found_on_the_level_set_of_a_conserved_quantity():
    # x + z is conserved. With x − z = 2X − 1, the unit circle in (X, y) carries θ′ = w − sin θ.
    where = {"X": "(x - z + 1)/2", "g": "1 - X^2 - y^2", "f": "X*g - y*(w - a*y)"}
    model = ODE({"x": "f", "z": "-f", "y": "y*g + X*(w - a*y)"}, {"w": 1.05, "a": 1}, where=where)
    study = Study(model)
    orbits = study.start_orbit("w", study.simulate(80, {"x": 1})).run(to=0, max_step=0.2)
    assert orbits.stop_reason is StopReason.SNIC
    assert orbits[-1].follow("a").run(to=1.2)[-1].parameters["w"] == approx(1.2, abs=1e-8)


def test_a_rotating_pendulum_ends_in_a_loop_that_becomes_a_snic():
    study = Study(PENDULUM)
    loops = study.start_orbit("I", study.simulate(60)).run(to=0)[-1].follow("c")
    loops.run(bounds=(0.02, 3))
    assert loops[0].parameters["I"] == approx(4 * 0.02 / np.pi, rel=2e-4)  # Melnikov's value
    [turn] = loops.special()
    assert turn.kind == "noncentral_homoclinic" and turn.parameters["I"] == approx(1, abs=1e-9)
    snics = turn.switch().run(to=1.5)
    assert snics[-1].connection["type"] == "SNIC" and snics.table["I"].tolist() == approx(
        [1] * len(snics)
    )


def test_an_end_that_is_no_connection_is_not_called_one(monkeypatch):
    monkeypatch.setattr(limits, "PASSES_WITHIN", 0.0)
    study = Study(ODE({"x": "y", "y": LEVELS}, {"p": -0.3, "k": 1}))
    orbits = orbits_from_hopf(study, "p", {"x": 1}, 0.3, (-1, 1))
    assert orbits.stop_reason is StopReason.INFINITE_PERIOD
    assert orbits[-1].connection["type"] == "unresolved" and not joined(study)


def test_the_law_of_the_period_gives_a_large_models_limit_within_its_error(monkeypatch):
    monkeypatch.setattr(limits, "MAX_SOLVED_SIZE", 0)
    study = Study(ODE({"x": "y", "y": "b1 - x + x^2 - k*x*y"}, {"b1": -0.5, "k": 1}))
    last = orbits_from_hopf(study, "b1", {"x": -0.4}, 0.1, (-1, 1))[-1]
    facts, solved = last.connection, last.follow("k")[0].parameters["b1"]
    assert (
        facts["type"] == "homoclinic" and abs(facts["parameter"] - solved) < facts["error"] < 1e-4
    )


@pytest.mark.slow
def test_the_uniform_loop_of_a_pde_is_that_of_its_kinetics_and_can_be_followed():
    equations = {"u": "laplace(u)/2 + v", "v": "laplace(v)/2 + b1 - u + u^2 - u*v + e*cos(pi*x)"}
    study = Study(PDE(domains.interval(0, 1, cells=14), equations, {"b1": -0.5, "e": 0}))
    last = orbits_from_hopf(study, "b1", {"u": -0.4}, 0.1, (-1, 1))[-1]
    kinetics = Study(ODE({"x": "y", "y": "b1 - x + x^2 - x*y"}, {"b1": -0.5}))
    exact = orbits_from_hopf(kinetics, "b1", {"x": -0.4}, 0.1, (-1, 1))[-1].connection
    assert last.connection["parameter"] == approx(exact["parameter"], abs=1e-7)
    point = last.follow("e").run(to=2, max_step=0.3)[-1]
    start, end = (point.fields_at(t) for t in (-3, 3))
    stepped = study.simulate(6, {n: v[0] for n, v in start.items()}, point.parameters).final
    assert np.ptp(end["v"]) > 0.1 and stepped["v"] == approx(end["v"][0], abs=1e-3)
