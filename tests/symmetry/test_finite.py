import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from workbench.models.schnakenberg import FLAT, schnakenberg

from workbench import ODE, PDE, Dihedral, Dirichlet, Reflection, Study, domains


def on_a_polygon(sides, reaction="- u**3", size=0.3, symmetries=None):
    return PDE(
        domains.polygon(sides, size=size),
        {"u": f"laplace(u) + p*u {reaction}"},
        {"p": 1.0},
        boundary={"u": Dirichlet(0)},
        symmetries=[Dihedral(sides)] if symmetries is None else symmetries,
    )


@pytest.mark.parametrize(("cells", "sizes"), [(2, [8, 4, 4, 2]), (40, [882, 840, 840, 800])])
def test_d2_splits_the_schnakenberg_system_into_its_blocks(cells, sizes):
    point = Study(schnakenberg(cells=cells), stability=False).start("lambda", FLAT)[0]
    assert sorted(point.block_sizes.values(), reverse=True) == sizes


@pytest.mark.parametrize("sides", [3, 4, 6])
def test_the_bases_of_the_blocks_make_the_jacobian_block_diagonal(sides):
    model = on_a_polygon(sides, "- u**3 + 1", size=0.4)
    point = Study(model, stability=False).start("p")[0]
    blocks, u = point.blocks(), model.state(point.fields, point.parameters)
    assert {name: block.basis.shape[1] for name, block in blocks.items()} == point.block_sizes
    copies = [(block, basis) for block in blocks.values() for basis in block.partners]
    q = sparse.hstack([basis for _, basis in copies]).toarray()
    assert q @ q.T == pytest.approx(np.eye(model.size), abs=1e-12)
    for whole, part in (model.jacobian, "jacobian"), (model.mass_matrix, "mass"):
        diagonal = sparse.block_diag([getattr(block, part) for block, _ in copies]).toarray()
        assert q.T @ whole(u, point.parameters) @ q == pytest.approx(diagonal, abs=1e-11)


def test_a_state_without_symmetry_has_no_blocks():
    assert Study(ODE({"u": "p - u"}, {"p": 1})).start("p")[0].blocks() == {}


@settings(max_examples=6)
@given(st.integers(3, 9))
def test_the_blocks_together_have_the_full_spectrum(sides):
    blocked, full = (
        Study(on_a_polygon(sides, "- u**3 + 1", symmetries=symmetries)).start("p")[0]
        for symmetries in (None, [])
    )
    assert len(blocked.isotropy) == 2 * sides - 1
    assert blocked.eigenvalues() == pytest.approx(full.eigenvalues(), rel=1e-9)


def test_large_blocks_give_the_same_leading_eigenvalues():
    model = schnakenberg(square=True, cells=32)
    blocked, full = (
        Study(PDE(**model.arguments() | {"symmetries": symmetries})).start(
            "lambda", FLAT, {"lambda": 3.0}
        )[0]
        for symmetries in (model.symmetries, None)
    )
    assert blocked.unstable == full.unstable == 4
    assert blocked.eigenvalues()[:7] == pytest.approx(full.eigenvalues()[:7], abs=1e-8)


@pytest.mark.parametrize(("sides", "count"), [(3, 1), (4, 2), (5, 1), (6, 2)])
def test_a_double_point_has_a_branch_for_each_class_of_mirrors(sides, count):
    points = Study(on_a_polygon(sides, "+ u**2 - u**3")).start("p").run(to=250 / sides).special()
    assert points[0].representation == "symmetric"
    double = points[1]
    assert (double.multiplicity, double.representation) == (2, "2-dimensional; wave number 1")
    directions = double.directions()
    assert len(directions) == count
    assert (directions[0].criticality == "transcritical") == (sides == 3)
    for direction in directions:
        (mirror,) = double.switch(direction)[0].isotropy
        assert "turn" not in mirror


def test_a_swap_of_fields_tells_the_phases_of_two_cells():
    def cell(x, y, other):
        return {x: f"p*{x} - {y} - {x}**3 + 0.2*({other} - {x})", y: x}

    swap = Reflection(swap=[("x", "u"), ("y", "v")])
    model = ODE(cell("x", "y", "u") | cell("u", "v", "x"), {"p": -0.2}, symmetries=[swap])
    together, opposed = Study(model).start("p").run(to=0.6).special()
    assert together.representation == "symmetric"
    assert opposed.representation.startswith("odd under x → u")
    assert opposed.parameters["p"] == pytest.approx(0.4)
    fields = opposed.switch().run(to=0.5)[-1].fields
    assert fields["x"] == pytest.approx(-fields["u"], abs=1e-8) and np.ptp(fields["x"]) > 0.1


def test_a_parameter_that_breaks_a_mirror_drops_it():
    model = ODE({"x": "e + p*x - x**3"}, {"p": -1, "e": 0}, symmetries=[Reflection(odd="x")])
    point = Study(model).start("p")[0]
    end = point.start("e").run(to=2)[-1]
    assert (point.isotropy, end.isotropy) == (["x → −x"], [])
    assert end.fields["x"] == pytest.approx(1)
