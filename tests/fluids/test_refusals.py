import pytest

from workbench import PDE, Dirichlet, ModelError, domains
from workbench.fluids import Outflow, Scalar, Slip, Velocity, navier_stokes

SQUARE = domains.rectangle((0, 1), (0, 1), 3)
STOKES = {"u": "laplace(u) - dx(p)", "v": "laplace(v) - dy(p)", "p": "dx(u) + dy(v)"}


@pytest.mark.parametrize("order", [1, 2])
def test_equal_orders_are_an_unstable_pair(order):
    with pytest.raises(ModelError, match=r"unstable pair.*inf-sup"):
        PDE(SQUARE, STOKES, order=order, mass={"p": 0})


def test_an_open_boundary_must_set_the_pressure():
    walls = {"top": Dirichlet(0), "bottom": Dirichlet(0), "left": Dirichlet(0)}
    with pytest.raises(ModelError, match="nothing there sets the level of 'p'"):
        PDE(
            SQUARE, STOKES, boundary={"u": walls, "v": walls}, order={"u": 2, "v": 2}, mass={"p": 0}
        )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"boundary": {"left": Velocity("y*(1 - y)")}}, "net inflow or outflow of 0.167, but"),
        ({"boundary": {"left": Velocity("U*y")}}, "as soon as the parameters"),
        ({"boundary": {"left": Velocity(1), "right": Slip()}}, "domain is closed"),
        ({"domain": domains.disk(size=0.5), "elements": "q2-p1"}, "unstable pair"),
        ({"elements": "p1-p1"}, "equal order.*unstable"),
        ({"shape": {"x": "x*(1 - x)"}}, "inverts or flattens the cells"),
        ({"shape": {"x": "x - 0.5"}, "axisymmetric": True}, "radius x is negative"),
        ({"boundary": {"left": Slip()}, "axisymmetric": True}, "lies on the axis"),
        ({"boundary": {"lefy": Outflow()}}, "Did you mean 'left'"),
        ({"boundary": {"left": Dirichlet(0)}}, "Velocity"),
        ({"boundary": {"top": Velocity(1, 0, 0)}}, "at most 2 components"),
        ({"scalars": {"p": Scalar()}}, "own use for the name 'p'"),
        ({"domain": domains.interval(0, 1)}, "2D or 3D"),
    ],
)
def test_a_bad_flow_is_refused_with_its_cause(arguments, message):
    with pytest.raises(ModelError, match=message):
        navier_stokes(**{"domain": SQUARE, "viscosity": 1, "parameters": {"U": 0}} | arguments)


def test_balanced_flow_through_a_closed_domain_is_accepted():
    boundary = {"left": Velocity("6*y*(1 - y)"), "top": Velocity(0, "pi/2*sin(pi*x)")}
    assert "mean(p)" in navier_stokes(SQUARE, 1, boundary=boundary).blocks
