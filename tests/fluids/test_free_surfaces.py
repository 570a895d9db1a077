"""Free surfaces against closed forms: Plateau's limit, Marangoni's onset and menisci."""

import meshio
import numpy as np
import pytest

from workbench import (
    Dirichlet,
    Flux,
    ModelError,
    Reflection,
    StopReason,
    Study,
    Translation,
    domains,
)
from workbench.eigen.cross_check import pencil_eigenvalues
from workbench.fluids import (
    FreeSurface,
    Outflow,
    Scalar,
    Slip,
    Velocity,
    azimuthal_eigenvalues,
    navier_stokes,
)
from workbench.plots.flow import plot_flow
from workbench.plots.scene import Scene
from workbench.study.handle import ledger_of

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def square(cells):
    return domains.rectangle((0, 1), (0, 1), cells=cells)


def dish(cells, surface, parameters, **options):
    walls = {"right": Slip()} | ({} if options.get("axisymmetric") else {"left": Slip()})
    return navier_stokes(square(cells), 1, parameters, {"top": surface, **walls}, **options)


def onset(model, parameter, to):
    branch = Study(model).start(parameter).run(to=to, max_step=1)
    assert (branch[0].stability, branch[-1].stability) == ("stable", "unstable")
    return branch.special("branch")[0].parameters[parameter]


@pytest.mark.slow
def test_a_liquid_cylinder_loses_stability_when_its_length_is_its_circumference():
    def bridge(cells):
        options = {"axisymmetric": True, "shape": {"y": "L*y"}}
        return navier_stokes(square((1, cells)), 1, {"L": 6}, {"right": FreeSurface(1)}, **options)

    coarse, fine = (onset(bridge(cells), "L", 6.5) - 2 * np.pi for cells in (4, 8))
    assert abs(fine) < 2e-3
    assert np.log2(coarse / fine) == pytest.approx(4, abs=0.3)


def layer(cells, k, **parameters):
    """Half a wavelength, in the units of thermal diffusion, with the Prandtl number 1."""
    return navier_stokes(
        domains.rectangle((0, np.pi / k), (0, 1), cells=cells),
        1,
        parameters,
        {"top": FreeSurface("1/Cr - Ma*T"), "left": Slip(), "right": Slip()},
        force=[0, "-Bo/Cr"],
        scalars={"T": Scalar(1, {"bottom": Dirichlet(1), "top": Flux("-1 - Bi*T")})},
    )


def neutral_marangoni(k, Cr, Bo, Bi):
    s, c = np.sinh(k), np.cosh(k)
    top = 8 * k * (s * c - k) * (k * c + Bi * s) * (Bo + k**2)
    return top / (8 * Cr * k**5 * c + (Bo + k**2) * (s**3 - k**3 * c))


@pytest.mark.slow
def test_marangoni_onset_under_a_deformable_surface_converges_at_fourth_order():
    numbers = {"Cr": 0.02, "Bo": 0.5, "Bi": 0.2}
    exact = neutral_marangoni(1, **numbers)
    assert exact < 0.7 * neutral_marangoni(1, **numbers | {"Cr": 0})  # the deformation matters
    coarse, fine = (
        onset(layer(cells, 1, Ma=0.95 * exact, **numbers), "Ma", 1.05 * exact) / exact - 1
        for cells in (3, 6)
    )
    assert abs(fine) < 2e-4
    assert np.log2(coarse / fine) == pytest.approx(4, abs=0.5)


@pytest.fixture(scope="module")
def meniscus(tmp_path_factory):
    surface = FreeSurface(1, contact_angles={"right": "theta"})
    observables = {"pressure": "mean(p)", "volume": "integral(1)", "highest": "max(y)"}
    model = dish((4, 2), surface, {"theta": 1.1}, axisymmetric=True, observables=observables)
    study = Study(model)
    return study, study.start("theta").run(to=1, max_step=1)[-1]


def test_a_meniscus_in_a_tube_is_a_spherical_cap_with_its_contact_angle(meniscus):
    _, point = meniscus
    row, radius = point.branch.table.iloc[-1], 1 / np.cos(1)
    depth = radius * (1 - np.sin(1))
    assert row["pressure"] == pytest.approx(-2 / radius, rel=1e-4)
    assert row["volume"] == pytest.approx(np.pi, rel=1e-10)
    assert row["highest"] == pytest.approx(1 + depth * (3 + depth**2) / 6, rel=1e-4)
    assert point.stability == "stable"


@pytest.mark.parametrize(
    ("surface", "walls"), [("top", ("left", "right")), ("left", ("bottom", "top"))]
)
def test_the_pressure_between_two_plates_balances_their_pull(surface, walls):
    boundary = dict.fromkeys(walls, Slip())
    boundary[surface] = FreeSurface(2, contact_angles=dict(zip(walls, ("a", 1.8), strict=True)))
    model = navier_stokes(square(3), 1, {"a": 1.1}, boundary, observables={"level": "mean(p)"})
    level = Study(model).start("a").table["level"].iloc[0]
    assert level == pytest.approx(-2 * (np.cos(1.1) + np.cos(1.8)), rel=1e-4)


def test_a_second_eigensolver_finds_no_infinite_eigenvalue_unstable(meniscus):
    options = {"axisymmetric": True, "shape": {"y": "L*y"}}
    bridge = navier_stokes(square((1, 8)), 1, {"L": 6.5}, {"right": FreeSurface(1)}, **options)
    for point, unstable in ((meniscus[1], 0), (Study(bridge).start("L")[0], 1)):
        state = ledger_of(point).state(point.id)
        model, u, p = point.model, state.x[:-1], point.parameters
        matrices = model.jacobian(u, p), model.mass_matrix(u, p)
        found = pencil_eigenvalues(*matrices, state.problem.scales.spread(model), np.ones(1))
        assert np.count_nonzero(found.values.real > 0) == point.unstable == unstable


def test_pictures_and_files_show_the_deformed_mesh(meniscus, tmp_path):
    study, point = meniscus
    highest = point.branch.table["highest"].iloc[-1]
    study.export(tmp_path / "meniscus.vtu", point)
    assert plot_flow(point).get_ylim()[1] == pytest.approx(highest)
    assert Scene.of(point).model.nodes("u")[:, 1].max() == pytest.approx(highest)
    assert meshio.read(tmp_path / "meniscus.vtu").points[:, 1].max() == pytest.approx(highest)
    with pytest.raises(ModelError, match="free surface"):
        azimuthal_eigenvalues(point, 1)


@pytest.mark.slow
def test_a_study_with_a_free_surface_is_stored_and_replayed(meniscus, tmp_path):
    study, point = meniscus
    study.save(tmp_path / "meniscus")
    names = {}
    exec(study.script(), names)
    for other in (Study.open(tmp_path / "meniscus"), names["study"]):
        assert other.branches[0][-1].fields["mesh_y"] == pytest.approx(point.fields["mesh_y"])


@pytest.mark.slow
def test_a_run_ends_before_the_mesh_inverts():
    model = navier_stokes(
        domains.rectangle((0, 1), (0, 0.2), cells=(4, 1)),
        1,
        {"V": 0.2},
        {"top": FreeSurface(1, "V")},
    )
    branch = Study(model).start("V").run(to=0)
    assert branch.stop_reason is StopReason.INVERTED_MESH
    assert -0.2 < branch[-1].fields["mesh_y"].min() < -0.1
    assert branch[-1].parameters["V"] > 0.06  # where a circular arc would touch the bottom


@pytest.mark.slow
def test_a_wave_decays_at_its_eigenvalue_and_leaves_a_field_at_rest_in_space():
    height = Scalar(1, {"top": Flux("dot(normal, [0, 1])"), "bottom": Dirichlet(0)}, "v")
    observables = {"volume": "integral(1)", "error": "max(abs(h - y))", "rim": "max(y) - 1"}
    model = dish(3, FreeSurface(1), {"g": 1}, scalars={"h": height}, observables=observables)
    study, wave = Study(model), "0.05*y*cos(pi*x)"
    table = study.simulate(2.5, {"mesh_y": wave, "h": f"y + {wave}"}).table
    late = table[table["t"] > 2]
    rate = np.polyfit(late["t"], np.log(late["rim"]), 1)[0]
    assert np.abs(study.start("g", {"h": "y"})[0].eigenvalues(count=12) / rate - 1).min() < 0.01
    assert table["volume"].to_numpy() == pytest.approx(1, abs=1e-9)
    assert table["error"].max() < 1e-6


def test_the_jacobian_is_exact_and_a_false_symmetry_is_refused(meniscus):
    assert meniscus[0].model.check() < 1e-6
    odd = ["u", "mesh_x", "capillary_x"]
    right, wrong = (
        dish(2, FreeSurface(1), {"g": 1}, symmetries=[Reflection("x", odd=names)])
        for names in (odd, odd[:1])
    )
    assert Study(right).start("g")[0].stable
    with pytest.raises(ModelError, match="not symmetric"):
        Study(wrong).start("g")


@pytest.mark.parametrize(
    ("boundary", "options", "message"),
    [
        (FreeSurface(1), {}, "one named part"),
        ({"top": FreeSurface(1), "left": Outflow()}, {}, "fixed volume"),
        ({"top": FreeSurface(1), "left": Velocity("y*(1 - y)")}, {}, "net inflow"),
        ({"top": FreeSurface(1, contact_angles={"left": 1})}, {}, "no wall with Slip"),
        ({"top": FreeSurface(1), "left": Slip()}, {"shape": {"x": "x + y/3"}}, "perpendicular"),
        ({"top": FreeSurface(1)}, {"where": {"mesh_x": 1}}, "its own use"),
        ({"top": FreeSurface(1)}, {"symmetries": [Translation("x")]}, "continuous symmetry"),
        (
            {"top": FreeSurface(1), "left": Slip()},
            {"scalars": {"T": Scalar(1, {"left": Dirichlet("y")})}},
            "along which the mesh moves",
        ),
    ],
)
def test_what_a_free_surface_cannot_do_is_refused(boundary, options, message):
    with pytest.raises(ModelError, match=message):
        navier_stokes(square(2), 1, {}, boundary, **options)
