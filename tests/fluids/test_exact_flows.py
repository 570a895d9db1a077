from math import pi, sqrt
from pathlib import Path

import numpy as np
import pytest
import skfem

from workbench import PDE, Dirichlet, Study, domains
from workbench.fluids import Outflow, Slip, Stress, Velocity, navier_stokes
from workbench.modelling.fingerprints import fingerprint, mismatch
from workbench.modelling.records import from_record, to_record

DECAY = 20 - sqrt(400 + 4 * pi**2)
KOVASZNAY = {
    "u": f"1 - exp({DECAY}*x)*cos(2*pi*y)",
    "v": f"{DECAY}/(2*pi)*exp({DECAY}*x)*sin(2*pi*y)",
    "p": f"-exp(2*{DECAY}*x)/2",
}


def steady(model, guess=None):
    return Study(model, stability=False).start(next(iter(model.parameters)), guess)[0]


def distances(exact):
    velocity = " + ".join(f"({n} - ({exact[n]}))**2" for n in exact if n != "p")
    pressure = f"(p - ({exact['p']}) + mean({exact['p']}))**2"
    return {"velocity": f"sqrt(mean({velocity}))", "pressure": f"sqrt(mean({pressure}))"}


def errors(model, guess=None):
    return steady(model, guess).branch.table[["velocity", "pressure"]].to_numpy()[0]


def assert_exact(point, exact):
    for name, function in exact.items():
        nodes = point.model.positions(name, point.parameters)
        assert np.abs(point.fields[name] - function(*nodes.T)).max() < 1e-9, name


@pytest.mark.parametrize(
    ("cells", "elements", "shape"),
    [
        ("triangles", None, None),
        ("squares", "taylor-hood", None),
        ("squares", "q2-p1", None),
        ("squares", "q2-p1", {"x": "x + x*sin(2*pi*y)/20"}),
    ],
)
def test_kovasznay_flow_converges_at_third_and_second_order(cells, elements, shape):
    found = []
    for n in (8, 16):
        x, y = np.linspace(-0.5, 1, n + 1), np.linspace(-0.5, 0.5, n + 1)
        domain = skfem.MeshTri.init_tensor(x, y) if cells == "triangles" else domains.grid(x, y)
        given = Velocity(KOVASZNAY["u"], KOVASZNAY["v"])
        options = {"elements": elements, "shape": shape, "observables": distances(KOVASZNAY)}
        found.append(errors(navier_stokes(domain, "1/Re", {"Re": 40}, given, **options), KOVASZNAY))
    assert np.log2(found[0] / found[1]) == pytest.approx([3, 2], abs=0.15)


def test_discontinuous_pressure_keeps_its_order_on_trapezoids():
    exact, found = {"u": "0", "v": "0", "p": "sin(2*x)*y"}, []
    for n in (8, 16):
        mesh = skfem.MeshQuad.init_tensor(*[np.linspace(0, 1, n + 1)] * 2)
        i, j = np.rint(n * mesh.p)
        mesh.p[1] += (-1) ** (i + j) * (j % n > 0) * 0.25 / n
        options = {"force": ["2*cos(2*x)*y", "sin(2*x)"], "observables": distances(exact)}
        found.append(errors(navier_stokes(mesh, "nu", {"nu": 1}, **options))[1])
    assert np.log2(found[0] / found[1]) > 1.85


def test_slip_along_a_circle_converges_at_the_elements_order():
    # The swirl r³ has the shear stress 2r². A drag keeps rigid rotation from being a solution too.
    exact = {"u": "-y*s", "v": "x*s", "p": "s**3/6"}
    force = ["8*y - y*s - u", "-8*x + x*s - v"]
    options = {"force": force, "where": {"s": "x**2 + y**2"}, "observables": distances(exact)}
    coarse = navier_stokes(domains.disk(size=0.25), "nu", {"nu": 1}, Slip("-2*y", "2*x"), **options)
    assert (np.log2(errors(coarse) / errors(coarse.refined())) > [2.8, 1.8]).all()


def test_slip_follows_a_wall_that_a_parameter_tilts():
    boundary = {"left": Velocity(1, "a"), "right": Outflow(), "top": Slip(), "bottom": Slip()}
    domain = domains.rectangle((0, 2), (0, 1), 3)
    model = navier_stokes(domain, 1, {"a": 0}, boundary, shape={"y": "y + a*x"})
    end = Study(model, stability=False, max_step=0.5).start("a").run(to=0.5)[-1]
    assert_exact(end, {"u": lambda x, y: 1, "v": lambda x, y: 0.5, "p": lambda x, y: 0})


@pytest.mark.parametrize("outlet", [Outflow(3), Stress(-3, "-2*nu*y")])
def test_poiseuille_flow_leaves_undisturbed(outlet):
    boundary = {"left": Velocity("1 - y**2"), "right": outlet}
    model = navier_stokes(domains.rectangle((0, 2), (-1, 1), 3), "nu", {"nu": 0.1}, boundary)
    assert_exact(steady(model), {"u": lambda x, y: 1 - y**2, "p": lambda x, y: 3.4 - 0.2 * x})


def test_pressure_drives_the_flow_of_hagen_and_poiseuille_through_a_pipe():
    model = navier_stokes(
        domains.rectangle((0, 1), (0, 1), 3),
        1,
        {"R": 2},
        {"bottom": Outflow(4), "top": Outflow()},
        axisymmetric=True,
        shape={"x": "R*x"},
        observables={"discharge": "integral(v)"},
    )
    point = steady(model)
    assert_exact(point, {"v": lambda r, z: 4 - r**2, "p": lambda r, z: 4 - 4 * z})
    assert point.branch.table.discharge[0] == pytest.approx(pi * 2**4 * 4 / 8)


def test_a_swirl_turns_rigidly_inside_a_wall_that_slips():
    domain = domains.rectangle((1, 2), (0, 1), (3, 2), periodic="y")
    boundary = {"left": Velocity(0, 0, "spin"), "right": Slip()}
    point = steady(navier_stokes(domain, 1, {"spin": 2}, boundary, axisymmetric=True))
    assert_exact(point, {"w": lambda r, z: 2 * r, "u": lambda r, z: 0})


def test_a_vortex_passes_through_a_curved_mesh_from_gmsh():
    domain = domains.read(
        Path(__file__).parents[1] / "modelling" / "meshes" / "annulus-quadratic.msh"
    )
    exact = {"u": "-y/s", "v": "x/s", "p": "-0.5/s"}
    options = {"where": {"s": "x**2 + y**2"}, "observables": distances(exact)}
    boundary = dict.fromkeys(("inner", "outer", "bottom", "left"), Velocity("-y/s", "x/s"))
    coarse = navier_stokes(domain, "nu", {"nu": 0.1}, boundary, **options)
    assert (np.log2(errors(coarse) / errors(coarse.refined())) > [2.7, 1.8]).all()


def test_a_shear_flow_in_three_dimensions_is_exact():
    domain = domains.box((0, 1), (0, 1), (0, 1), 2, periodic="xy")
    model = navier_stokes(domain, 1, {"U": 1}, {"front": Velocity(0, "U")}, force=[2, 0, -1])
    exact = {"u": lambda x, y, z: z * (1 - z), "v": lambda x, y, z: z, "p": lambda x, y, z: 0.5 - z}
    assert_exact(steady(model), exact)


def test_typed_components_get_their_pressure_level_too():
    model = PDE(
        domains.rectangle((0, 1), (0, 1), 3),
        {"a": "laplace(a) - dx(q) + g", "b": "laplace(b) - dy(q)", "q": "dx(a) + dy(b)"},
        {"g": 2},
        boundary={"a": Dirichlet(0), "b": Dirichlet(0)},
        order={"a": 2, "b": 2},
        mass={"q": 0},
    )
    assert_exact(steady(model), {"a": lambda x, y: 0, "q": lambda x, y: 2 * x - 1})


def test_a_flow_is_stored_and_refined_like_any_pde():
    domain, lid = domains.rectangle((0, 1), (0, 1), 3), {"top": Velocity(0, 0, "x")}
    model = navier_stokes(
        domain, "1/Re", {"Re": 9, "H": 2}, lid, axisymmetric=True, shape={"y": "H*y"}
    )
    again = from_record(*to_record(model))
    u = model.sample_states(1)[0]
    assert np.array_equal(again.residual(u, model.parameters), model.residual(u, model.parameters))
    assert mismatch(fingerprint(model), again) is None
    assert mismatch(fingerprint(model), PDE(**model.arguments() | {"shape": {"y": "2*H*y"}}))
    assert model.refined().discontinuous == ("p",)
    assert steady(model.refined([0])).norm == pytest.approx(steady(model.refined()).norm, rel=0.05)
