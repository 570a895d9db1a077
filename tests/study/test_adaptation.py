"""Meshes that follow the solution, against closed forms and fine fixed meshes."""

import gc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import skfem

from workbench import (
    PDE,
    Dihedral,
    Dirichlet,
    ModelError,
    StopReason,
    Study,
    Translation,
    domains,
)
from workbench.mesh.isometries import point_group
from workbench.mesh.meshfiles import from_skfem

ZERO = {"u": Dirichlet(0)}
BRATU_FOLD = 3.513830719  # on the unit interval


def layer(order=1):
    ends = {"u": {"left": Dirichlet(1), "right": Dirichlet(0)}}
    equations = {"u": "eps*laplace(u) + dx(u)"}
    return PDE(domains.interval(0, 1, 10), equations, {"eps": 0.1}, boundary=ends, order=order)


def layer_error(point):
    eps = point.parameters["eps"]
    x = np.union1d(np.linspace(0, 1, 500), np.linspace(0, min(1, 30 * eps), 3000))
    exact = (np.exp(-x / eps) - np.exp(-1 / eps)) / (1 - np.exp(-1 / eps))
    found = point.model.probe("u", x) @ point.fields["u"]
    return np.sqrt(np.trapezoid((found - exact) ** 2, x) / np.trapezoid(exact**2, x))


def allen_cahn(domain, **options):
    return PDE(domain, {"u": "laplace(u) + r*u - u^3"}, {"r": 0}, boundary=ZERO, **options)


def bratu(length="1", cells=4):
    equations = {"u": f"laplace(u)/{length}^2 + r*exp(u)"}
    return PDE(domains.interval(0, 1, cells), equations, {"r": 0, "L": 1}, boundary=ZERO)


def bump(domain, symmetries=None):
    """The solution is a bump of width w about x = c, up to what the boundary cuts off."""
    squares = " + ".join(["(x - c)^2", "y^2", "z^2"][: domain.dimension])
    source = f"(2*{domain.dimension}/w^2 - 4*q/w^4 + 1)*exp(-q/w^2)"
    equations = {"u": f"laplace(u) - u + {source}"}
    return PDE(
        domain, equations, {"c": 0, "w": 0.3}, {"q": squares}, ZERO, 2, symmetries=symmetries
    )


def bump_error(point):
    """In L², by sampling."""
    p, dimension = point.parameters, point.model.dimension
    offsets = np.random.default_rng(0).uniform(-3, 3, (3000, dimension)) * p["w"]
    exact = np.exp(-(offsets**2).sum(axis=1) / p["w"] ** 2)
    found = point.model.probe("u", offsets + np.eye(dimension)[0] * p["c"]) @ point.fields["u"]
    return np.linalg.norm(found - exact) / np.linalg.norm(exact)


@pytest.mark.parametrize(
    ("order", "tolerance"), [(1, 1e-4), pytest.param(2, 1e-6, marks=pytest.mark.slow)]
)
def test_a_layer_that_thins_a_thousandfold_needs_few_unknowns(order, tolerance):
    branch = Study(layer(order), space_tolerance=tolerance).start("eps").run(to=1e-4)
    assert branch.stop_reason is StopReason.TARGET and not branch.special()
    assert branch.table["unknowns"].max() < 1000
    assert branch.table["space_error"].max() <= tolerance
    assert max(map(layer_error, branch[::4])) < 2 * tolerance
    assert layer_error(branch[-1]) < 2 * tolerance


def test_an_error_that_the_equations_magnify_is_held_too():
    """Near resonance, the true error is some six times that of interpolation."""
    equations = {"u": "laplace(u) + k*u + (pi^2 - k)*sin(pi*x)"}
    model = PDE(domains.interval(0, 1, 4), equations, {"k": 8.6}, boundary=ZERO)
    point, x = Study(model, space_tolerance=1e-3).start("k")[0], np.linspace(0, 1, 999)
    found, exact = point.model.probe("u", x) @ point.fields["u"], np.sin(np.pi * x)
    error = np.linalg.norm(found - exact) / np.linalg.norm(exact)
    assert error < 1e-3
    assert point.branch.table["space_error"].iloc[0] == pytest.approx(error, rel=0.3)
    assert point.space_error == point.branch.table["space_error"].iloc[0]


def test_the_mesh_coarsens_again():
    study = Study(layer(), space_tolerance=1e-3, stability=False)
    branch = study.start("eps", parameters={"eps": 0.003}).run(to=5)
    assert branch[-1].model.size < branch[0].model.size / 3
    assert layer_error(branch[-1]) < 2e-3


def test_critical_modes_refine_the_mesh_of_a_zero_state():
    model = allen_cahn(domains.interval(0, np.pi, 6))
    branch = Study(model, space_tolerance=1e-3).start("r").run(to=40)
    found = [point.parameters["r"] for point in branch.special()]
    assert found == pytest.approx(np.arange(1, 7) ** 2, rel=1e-3)  # the first mesh has 5 modes
    table = branch.table[branch.table["kind"] == "regular"]
    assert (table["unstable"] == np.floor(np.sqrt(table["r"]))).all()


@pytest.mark.parametrize(("start", "pause", "end"), [(0, 4.2, 6), (6, 4.2, 2)])
def test_a_new_mesh_that_shifts_a_point_across_the_end_neither_hides_nor_repeats_it(
    start, pause, end
):
    """The second mode is critical at 4.38 on the first mesh, and at 4 on a fine one."""
    study = Study(allen_cahn(domains.interval(0, np.pi, 6)))
    branch = study.start("r", parameters={"r": start}).run(to=pause)
    branch.configure(space_tolerance=1e-3).run(to=end)
    assert len([p for p in branch.special() if 3.9 < p.parameters["r"] < 4.5]) == 1
    assert {point.kind for point in branch.special()} == {"branch"}


def test_a_fold_and_its_curve_hold_the_tolerance():
    study = Study(bratu("L"), space_tolerance=1e-4)
    [fold] = study.start("r").run(bounds=(0, 4), steps=35).special()
    assert fold.parameters["r"] == pytest.approx(BRATU_FOLD, rel=1e-4)
    curve = fold.follow("L").configure(space_tolerance=1e-5).run(to=2)
    assert curve[-1].model.size > 2 * fold.model.size and not curve.special()
    assert curve[-1].parameters["r"] == pytest.approx(BRATU_FOLD / 4, rel=1e-5)


@pytest.mark.slow
def test_a_curve_of_branch_points_follows_a_mode_that_localises():
    equations = {"u": "laplace(u) + (r - k^2*x^2)*u - u^3"}  # a harmonic oscillator: r = k
    model = PDE(domains.interval(-6, 6, 8), equations, {"r": 0, "k": 1}, boundary=ZERO, order=2)
    [point] = Study(model, space_tolerance=1e-3).start("r").run(to=2).special()
    curve = point.follow("k").run(to=200)
    assert curve.stop_reason is StopReason.TARGET and not curve.special()
    assert curve.table["r"].to_numpy() == pytest.approx(curve.table["k"].to_numpy(), rel=1e-3)
    assert curve.table["unknowns"].max() < 200


def localised_oscillator(cubic="-1", quintic="0"):
    """A Hopf point at r = k, with frequency 1."""
    where = {"g": f"r - k^2*x^2 + ({cubic})*(u^2 + v^2) - {quintic}*(u^2 + v^2)^2"}
    equations = {"u": "laplace(u) + g*u - v", "v": "laplace(v) + g*v + u"}
    return PDE(domains.interval(-5, 5, 6), equations, {"r": 0, "k": 1}, where, order=2)


@pytest.mark.slow
def test_a_hopf_curve_follows_its_mode():
    [hopf] = Study(localised_oscillator(), space_tolerance=2e-3).start("r").run(to=2).special()
    end = hopf.follow("k").run(to=30)[-1]
    assert end.parameters["r"] == pytest.approx(30, rel=1e-3)
    assert end.frequency == pytest.approx(1)


def amplitude_equation(cubic, quintic=0):
    """The modulus of those orbits, as steady states on a fine mesh."""
    equations = {"u": f"laplace(u) + (r - k^2*x^2)*u + ({cubic})*u^3 - {quintic}*u^5"}
    return Study(PDE(domains.interval(-5, 5, 90), equations, {"r": 0, "k": 1}, order=2))


@pytest.mark.slow
def test_orbits_hold_the_tolerance():
    [hopf] = Study(localised_oscillator(), space_tolerance=2e-3).start("r").run(to=2).special()
    orbits = hopf.switch().run(to=12)
    exact = amplitude_equation(-1).start("r", {"u": "3*exp(-x^2/9)"}, {"r": 12})[0]
    assert orbits[-1].norm == pytest.approx(exact.norm, rel=2e-3)
    assert orbits[-1].model is not hopf.model and not orbits.special()
    assert orbits.table["stable"].all()


@pytest.mark.long
def test_a_curve_of_folds_of_orbits_changes_its_mesh():
    study = Study(localised_oscillator("1", "1"), space_tolerance=1e-2)
    fold = study.start("r").run(to=2).special()[0].switch().run(to=1.05).special("fold")[0]
    end = fold.follow("k").configure(space_tolerance=2e-3).run(to=1.5)[-1]
    fixed = amplitude_equation(1, 1).start("r", parameters={"k": 1.5}).run(to=2).special()[0]
    exact = fixed.switch().run(to=1.6).special("fold")[0]
    assert end.parameters["r"] == pytest.approx(exact.parameters["r"], rel=1e-3)
    assert end.model.size > fold.model.size


@pytest.mark.slow
def test_a_travelling_front_keeps_its_speed_as_it_steepens():
    equations = {"u": "laplace(u) + k^2*u*(1 - u)*(u - 0.25)"}
    model = PDE(domains.interval(-20, 20, 20), equations, {"k": 1}, symmetries=[Translation()])
    study = Study(model, space_tolerance=1e-4, stability=False)
    table = study.start("k", {"u": "1/(1 + exp(x))"}).run(to=20).table
    assert (table["speed_x"] / table["k"]).to_numpy() == pytest.approx(2**0.5 / 4, rel=2e-3)


@pytest.mark.long
def test_a_moving_bump_leaves_no_fine_cells_behind():
    model = bump(domains.rectangle((-2, 2), (-1, 1), cells=(8, 4)))
    study = Study(model, space_tolerance=1e-2, stability=False, max_step=0.2)
    branch = study.start("c", parameters={"c": 0.2, "w": 0.15}).run(to=0.8)
    assert max(map(bump_error, branch[::3])) < 0.015
    assert branch[-1].model.size < 2 * branch[0].model.size


@pytest.mark.parametrize(
    ("domain", "symmetry", "order"),
    [
        pytest.param(
            domains.rectangle((-1, 1), (-1, 1), (3, 3)), Dihedral(4), 8, marks=pytest.mark.slow
        ),
        pytest.param(domains.polygon(6, size=0.5), Dihedral(6), 12, marks=pytest.mark.long),
    ],
)
def test_declared_symmetries_and_double_points_are_kept(domain, symmetry, order):
    model = allen_cahn(domain, order=2, symmetries=[symmetry])
    first, second = Study(model, space_tolerance=5e-3).start("r").run(to=19).special()[:2]
    assert (first.multiplicity, second.multiplicity) == (1, 2) and not second.splitting
    assert len(np.unique(point_group(second.model.domain).round(6) + 0.0, axis=0)) == order
    assert second.model.size > 2 * model.size
    if order == 8:
        assert second.parameters["r"] == pytest.approx(5 * np.pi**2 / 4, rel=1e-3)


@pytest.mark.slow
def test_a_branch_that_has_lost_an_undeclared_symmetry_still_ends_in_its_pitchfork():
    equations = {"u": "laplace(u) + (20 - r^2)*u - 3*u^3 + 0.5*u^2"}
    model = PDE(domains.interval(0, np.pi, 6), equations, {"r": -4.2}, boundary=ZERO)
    study = Study(model, space_tolerance=1e-3)
    trivial = study.start("r").run(to=4.2)
    ends = [p for p in trivial.special() if abs(abs(p.parameters["r"]) - 4) < 0.01]
    branch = ends[0].switch().run(bounds=(-5, 5))
    assert branch.stop_reason is StopReason.JOINED
    assert branch[-1].kind == "branch" and not branch.special("fold")
    assert branch[-1].parameters["r"] == pytest.approx(4, abs=0.01)


@pytest.mark.slow
def test_an_isola_closes_although_its_mesh_has_changed():
    where = {"m": "mean(u)"}
    equations = {"u": "laplace(u)*exp(-3*r)/100 - u + m + 1 - m^2 - r^2 + tanh(20*(x - 0.5))"}
    model = PDE(domains.interval(0, 1, 6), equations, {"r": 0}, where)
    branch = Study(model, space_tolerance=1e-3).start("r", {"u": 1}).run(steps=300)
    assert branch.stop_reason is StopReason.CLOSED
    assert sorted(p.parameters["r"] for p in branch.special()) == pytest.approx([-1, 1])
    assert branch.table["unknowns"].nunique() > 1


@pytest.mark.long
def test_tetrahedra_are_refined_where_the_solution_is():
    cube = from_skfem(skfem.MeshTet.init_tensor(*[np.linspace(-1, 1, 5)] * 3))
    study = Study(bump(cube), space_tolerance=0.05, stability=False)
    point = study.start("w")[0]
    assert bump_error(point) < 0.06
    domain = point.model.domain
    corners = domain.points[domain.cells]
    volumes = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))
    assert volumes.max() > 16 * volumes.min()
    assert np.linalg.norm(corners[volumes.argmin()].mean(axis=0)) < 0.5


@pytest.mark.slow
def test_a_double_point_on_a_ring_and_its_curve_stay_double():
    ring = domains.interval(0, 2 * np.pi, 8, periodic=True)
    equations = {"u": "D*laplace(u) + r*u - u^3 - 2*mean(u)"}
    model = PDE(ring, equations, {"r": 0, "D": 1}, order=2, symmetries=[Translation()])
    [point] = Study(model, space_tolerance=1e-3).start("r").run(to=1.5).special()
    assert point.multiplicity == 2 and not point.splitting
    end = point.follow("D").configure(space_tolerance=1e-4).run(to=1.3)[-1]
    assert end.parameters["r"] == pytest.approx(1.3, rel=1e-5)
    assert end.model.size > point.model.size


@pytest.mark.slow
def test_exploring_verifying_and_reporting_work_across_meshes(tmp_path):
    study = Study(allen_cahn(domains.interval(0, np.pi, 6)), space_tolerance=3e-3)
    study.start("r")
    with ThreadPoolExecutor(2) as executor:
        study.explore(bounds=(0, 8), executor=executor)
    assert len(study.branches) == 3  # the other halves are images under u → −u
    assert study.verify().holds
    study.report(tmp_path / "report.html")
    assert "The mesh is adapted" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_cap_on_unknowns_stops_the_run_and_says_so():
    study = Study(allen_cahn(domains.interval(0, np.pi, 6)), space_tolerance=1e-3, max_unknowns=100)
    branch = study.start("r").run(to=40)
    assert branch.stop_reason is StopReason.MAX_UNKNOWNS
    assert "max_unknowns" in str(branch.stop_reason)
    assert max(point.model.size for point in branch) <= 100
    assert len(branch.run(to=30, max_unknowns=1000).special()) == 5


def test_a_first_point_beyond_the_cap_is_kept_with_a_warning():
    with pytest.warns(UserWarning, match="estimated error .* max_unknowns"):
        branch = Study(layer(), space_tolerance=1e-6, max_unknowns=50).start("eps")
    assert branch.run(to=0.01).stop_reason is StopReason.MAX_UNKNOWNS and len(branch) == 1


@pytest.mark.parametrize("tolerance", [0, -1, 2, "fine", np.nan])
def test_a_bad_tolerance_is_refused(tolerance):
    with pytest.raises(ModelError, match="space_tolerance"):
        Study(layer(), space_tolerance=tolerance)


def test_a_mesh_whose_symmetry_bisection_would_lose_is_refused():
    angles = 2 * np.pi * np.arange(3) / 3
    triangle = skfem.MeshTri(np.array([np.cos(angles), np.sin(angles)]), np.array([[0], [1], [2]]))
    model = allen_cahn(triangle.refined(2), symmetries=[Dihedral(3)])
    with pytest.raises(ModelError, match="vertex at its centre"):
        Study(model, space_tolerance=1e-2).start("r").run(to=40)


def test_a_spectral_grid_gets_more_nodes():
    domain = domains.interval(0, 1, cells=6, spectral=True)
    model = PDE(**layer().arguments() | {"domain": domain})
    branch = Study(model, space_tolerance=1e-7, stability=False).start("eps").run(to=0.01)
    assert layer_error(branch[-1]) < 1e-6 and branch[-1].model.size < 100


def test_points_keep_their_meshes_in_storage_queries_and_replay(tmp_path):
    study = Study(layer(), space_tolerance=1e-3, stability=False)
    branch = study.start("eps").run(to=0.01)
    branch[-1].simulate(0.01)
    branch.configure(space_tolerance=None).run(steps=2)
    study.save(tmp_path / "layer")
    nodes = [point.model.nodes() for point in branch]
    integrals = branch.measure("integral(u)")
    assert integrals.to_numpy() == pytest.approx(branch.table["eps"].to_numpy(), rel=3e-3)
    namespace = {}
    exec(study.script(), namespace)
    study.close()
    with Study.open(tmp_path / "layer") as opened:
        for other in (opened, namespace["study"]):
            again = other.branch(0)
            assert all(
                np.array_equal(p.model.nodes(), x) for p, x in zip(again, nodes, strict=True)
            )
            assert again.settings.space_tolerance is None
            assert other.trajectories[0].model.size == len(nodes[-1]) - 2
        end = opened.branch(0).run(to=0.002, space_tolerance=1e-3)[-1]
        assert layer_error(end) < 2e-3


@pytest.mark.slow
def test_only_a_few_models_stay_in_memory():
    def alive():
        gc.collect()
        return sum(isinstance(item, PDE) for item in gc.get_objects())

    before = alive()
    branch = Study(layer(), space_tolerance=1e-4, stability=False).start("eps").run(to=1e-3)
    branch.measure("max(u)")
    assert len({point.model.nodes().tobytes() for point in branch}) > 6 >= alive() - before


def test_a_study_can_begin_from_a_points_model(tmp_path):
    point = Study(layer(), space_tolerance=1e-2).start("eps")[0]
    study = Study(point.model, space_tolerance=1e-3, stability=False)
    end = study.start("eps").run(to=0.03)[-1]
    study.save(tmp_path / "again")
    study.close()
    with Study.open(tmp_path / "again") as opened:
        assert layer_error(opened.point(end.id)) < 2e-3
