"""Fields on the boundary, coupled to the bulk."""

import meshio
import numpy as np
import pytest
from scipy import optimize, special
from scipy.sparse.linalg import spsolve

from workbench import PDE, Conserved, Dirichlet, Flux, ModelError, Rotation, Study, domains
from workbench.cli.models import described_model
from workbench.fem.slices import Slices
from workbench.modelling.fingerprints import fingerprint, mismatch
from workbench.modelling.records import from_record, to_record
from workbench.plots import plot_solution


def membrane(domain, order=2, part=None, **options):
    """The membrane releases u into the bulk, where it decays, and is activated by it."""
    equations = {"u": "laplace(u) - u", "v": "laplace(v)/2 + r*u - v - v^3"}
    boundary = {"u": {part: Flux("v - u")} if part else Flux("v - u")}
    options |= {"surface_fields": {"v": part} if part else ["v"], "order": order}
    return PDE(domain, equations, {"r": 1}, boundary=boundary, **options)


def onsets(model, to):
    return Study(model).start("r").run(to=to).special("branch")


@pytest.mark.parametrize(("order", "size"), [(1, 0.17), (2, 0.34)])
def test_the_onset_in_a_disk_converges_to_its_bessel_relation(order, size):
    m = np.arange(2)
    exact = (1 + m**2 / 2) * (1 + special.ivp(m, 1) / special.iv(m, 1))
    points = onsets(membrane(domains.disk(1, size, symmetry=6), order), 4)
    assert [point.multiplicity for point in points] == [1, 2]
    coarse, fine = (abs(p.parameters["r"] - exact[1]) for p in (points[1], points[1].refine()))
    assert points[0].parameters["r"] == pytest.approx(exact[0], rel=5e-3)
    assert np.log2(coarse / fine) == pytest.approx(2 * order, abs=0.3)


K = np.hypot(1, np.pi / 2)


@pytest.mark.parametrize(
    ("domain", "part", "options", "exact"),
    [
        (domains.interval(0, 1, 8), "right", {}, [1 + np.tanh(1)]),
        (
            domains.interval(0, 1, 8),
            "right",
            {"axisymmetric": True},
            [1 + special.i1(1) / special.i0(1)],
        ),
        (
            domains.rectangle((0, 1), (0, 1), 6),
            "top",
            {"shape": {"x": "2*x"}},
            [1 + np.tanh(1), (1 + np.pi**2 / 8) * (1 + K * np.tanh(K))],
        ),
        (
            domains.box((0, 2), (0, 0.5), (0, 1), (5, 1, 3)),
            "front",
            {},
            [1 + np.tanh(1), (1 + np.pi**2 / 8) * (1 + K * np.tanh(K))],
        ),
    ],
)
def test_onsets_on_a_part_match_their_closed_forms(domain, part, options, exact):
    points = onsets(membrane(domain, part=part, **options), 1.1 * exact[-1])
    assert [point.parameters["r"] for point in points] == pytest.approx(exact, rel=5e-4)


def test_a_surface_field_takes_values_at_its_ends():
    model = PDE(
        domains.rectangle((0, 1), (0, 1), 2),
        {"v": "dx(dx(v)) + 2*u", "u": "laplace(u) + 1 - u"},
        boundary={"v": {"left": Dirichlet(0), "right": Dirichlet(1)}},
        surface_fields={"v": "top"},
        order=2,
    )
    u = np.zeros(model.size)
    u = spsolve(model.jacobian(u, {}).tocsc(), -model.residual(u, {}))
    x, y = model.nodes("v").T
    assert (y == 1).all()
    assert np.allclose(model.fields(Slices(u[None], {}))["v"], x * (2 - x))


def polarity(**options):
    return PDE(
        domains.disk(1, 0.34, symmetry=8),
        {"u": "5*laplace(u)", "v": "laplace(v)/20 + f"},
        {"k": 0.2},
        where={"f": "u*(0.05 + k*v^2/(1 + v^2)) - v"},
        boundary={"u": Flux("-f")},
        surface_fields=["v"],
        order=2,
        observables={"total": "integral(u) + integral(v)"},
        **options,
    )


def test_the_total_in_bulk_and_membrane_is_found_and_held():
    model = polarity()
    assert "conserves u + v" in repr(model)
    branch = Study(model).start("k", guess={"u": 2, "v": 0.1}).run(steps=4)
    assert np.allclose(
        branch.table["total"],
        model.observe(Slices(model.state({"u": 2, "v": 0.1}, {})[None], {}))["total"],
    )
    assert branch[-1].stable


@pytest.mark.slow
def test_a_cell_polarises_where_its_relation_says(tmp_path):
    model = polarity(symmetries=[Conserved("u + v", 3), Rotation()])
    study = Study.create(tmp_path / "cell", model)
    flat = study.start("k", guess={"u": 2.7, "v": 0.15}).run(to=0.92)
    onset = next(point for point in flat.special("branch") if point.multiplicity == 2)

    def conditions(unknowns):  # the bulk's mode is r cos θ
        v, k = unknowns
        u, rate = 3 - 2 * v, 0.05 + k * v**2 / (1 + v**2)
        return u * rate - v, (2 * u * k * v / (1 + v**2) ** 2 - 1) * 5 / (5 + rate) - 1 / 20

    guess = onset.fields["v"].mean(), onset.parameters["k"]
    assert onset.parameters["k"] == pytest.approx(optimize.fsolve(conditions, guess)[1], rel=1e-4)
    polar = onset.switch().run(steps=6)
    assert np.allclose(polar.table["total"], 3 * model.volume)
    assert np.ptp(polar[-1].fields["v"]) > 0.01
    assert polar[-1].verify().holds
    study.report(tmp_path / "cell.html")
    replayed = {}
    exec(study.script(), replayed)
    assert replayed["branch1"][-1].norm == pytest.approx(polar[-1].norm)


def test_reductions_of_a_surface_field_are_taken_on_its_part():
    texts = ["mean(v)", "integral(u*v)", "max(-v)", "at(v, 0.3, 1)", "mean(dy(y*v) + dx(v))"]
    model = PDE(
        domains.rectangle((0, 2), (0, 1), 2),
        {"u": "laplace(u)", "v": "laplace(v) + " + " + ".join(texts[:2] + texts[3:])},
        surface_fields={"v": "top"},
        observables=dict(zip("abcde", texts, strict=True)),
    )
    u = model.state({"u": "3*y", "v": "1 + x"}, {})
    found = model.observe(Slices(u[None], {}))
    assert np.allclose(np.ravel(list(found.values())), [2, 12, -1, 1.3, 1])
    assert np.allclose(model.residual(u, {})[model.blocks["v"].stop :], 0)


def test_an_adapted_mesh_resolves_a_layer_on_the_boundary():
    model = PDE(
        domains.rectangle((-1, 1), (0, 1), (4, 2)),
        {"u": "laplace(u) - u", "v": "laplace(v)/r^2 - v"},
        {"r": 2},
        boundary={"u": {"top": Flux("v")}, "v": {"left": Dirichlet(0), "right": Dirichlet(1)}},
        surface_fields={"v": "top"},
        order=2,
    )
    point = Study(model, space_tolerance=3e-3, stability=False).start("r").run(to=20)[-1]
    x = point.model.nodes("v")[:, 0]
    assert np.abs(point.fields["v"] - np.sinh(20 * (x + 1)) / np.sinh(40)).max() < 3e-3


def test_records_and_toml_give_the_same_model():
    model = membrane(domains.rectangle((0, 1), (0, 1), 2), part="top")
    document = {
        "equations": model.arguments()["equations"],
        "parameters": {"r": 1},
        "surface_fields": {"v": "top"},
        "domain": {"shape": "rectangle", "x": [0, 1], "y": [0, 1], "cells": 2, "order": 2},
        "boundary": {"u": {"top": {"flux": "v - u"}}},
    }
    for other in (from_record(*to_record(model)), described_model(document, None)):
        assert mismatch(fingerprint(model), other) is None


@pytest.mark.parametrize(
    ("domain", "part"),
    [(domains.disk(1, 0.5), None), (domains.box((0, 1), (0, 1), (0, 1), 2), "front")],
)
def test_a_surface_field_is_drawn_and_exported_on_its_part(tmp_path, domain, part):
    study = Study(membrane(domain, 1, part))
    point = study.start("r", parameters={"r": 4}, guess={"u": 1, "v": 1.3})[0]
    assert plot_solution(point, "v").collections
    values = meshio.read(study.export(tmp_path / "a.vtu", point)).point_data["v"]
    assert np.allclose(values[np.isfinite(values)], point.fields["v"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"equations": {"u": "laplace(u) + v", "v": "-v"}}, "only on the boundary"),
        ({"boundary": {"u": Flux("v")}}, "beyond the part 'top'"),
        ({"boundary": {"v": Flux("u")}}, "term of its own equation"),
        ({"boundary": {"v": {"bottom": Dirichlet(0)}}}, "does not meet"),
        ({"surface_fields": {"v": "lid"}}, "Unknown boundary part"),
        ({"equations": {"u": "laplace(u)", "v": "-laplace(laplace(v))"}}, "field of its own"),
    ],
)
def test_a_surface_field_out_of_place_is_refused(changes, message):
    arguments = {"equations": {"u": "laplace(u)", "v": "-v"}, "surface_fields": {"v": "top"}}
    with pytest.raises(ModelError, match=message):
        PDE(domains.rectangle((0, 1), (0, 1), 2), **arguments | changes)
