import math

import numpy as np
import pytest
import skfem

from workbench.errors import ModelError
from workbench.fem.boundary import Dirichlet
from workbench.fem.slices import Slices
from workbench.mesh import domains
from workbench.modelling.pde import PDE
from workbench.modelling.transfer import transfer

UNIT = (0, 1)
MESHES = {
    "segments": domains.interval(0, 1, 8),
    "quadrilaterals": domains.rectangle(UNIT, UNIT, (8, 6)),
    "triangles": skfem.MeshTri().refined(3),
    "hexahedra": domains.box(UNIT, UNIT, UNIT, 4),
    "tetrahedra": skfem.MeshTet.init_tensor(*[np.linspace(0, 1, 4)] * 3),
}


def sampled(model, guess):
    return Slices(model.state({"u": guess}, model.parameters)[None], model.parameters)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("mesh", MESHES)
def test_probes_and_simplices_reproduce_polynomials(mesh, order):
    model = PDE(MESHES[mesh], {"u": 0}, order=order)
    points, nodes = np.random.default_rng(0).uniform(size=(40, model.dimension)), model.nodes()
    found = model.probe("u", points) @ nodes.sum(axis=1) ** order
    assert found == pytest.approx(points.sum(axis=1) ** order)
    corners = nodes[model.simplices()]
    volumes = np.linalg.det(corners[:, 1:] - corners[:, :1]) / math.factorial(model.dimension)
    assert volumes.min() > 0
    assert volumes.sum() == pytest.approx(1)
    assert len(np.unique(model.simplices())) == len(nodes)


def test_probes_reach_a_curved_rim_wrap_round_and_refuse_the_outside():
    disk = PDE(domains.disk(1, 0.3), {"u": 0}, order=2)
    rim = np.column_stack([np.cos(np.arange(20)), np.sin(np.arange(20))])
    assert disk.probe("u", rim) @ disk.nodes() == pytest.approx(rim)
    with pytest.raises(ModelError, match="outside"):
        disk.probe("u", [0.9, 0.9])
    ring = PDE(domains.interval(0, 1, 4, periodic=True), {"u": 0})
    assert ring.probe("u", [-0.75, 2.5]) @ ring.nodes()[:, 0] == pytest.approx([0.25, 0.5])


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("mesh", MESHES)
def test_the_estimate_is_near_the_error_of_interpolation(mesh, order):
    model = PDE(MESHES[mesh], {"u": 0}, order=order)
    points = np.random.default_rng(0).uniform(size=(1000, model.dimension))
    exact = 1e5 * np.sin(points @ [2, 1.5, 1][: model.dimension])
    nodal = 1e5 * np.sin(model.nodes() @ [2, 1.5, 1][: model.dimension])
    error = np.linalg.norm(model.probe("u", points) @ nodal - exact) / np.linalg.norm(exact)
    estimate = np.linalg.norm(model.error_indicators(sampled(model, nodal)))
    assert estimate / error == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("domain", [domains.interval(0, 1, 10), domains.rectangle(UNIT, UNIT, 6)])
def test_local_refinement_resolves_a_layer_with_fewer_unknowns(domain, solve):
    def adapt(choose):
        model = PDE(
            domain,
            {"u": "laplace(u) - 900*u"},
            boundary={"u": {"left": Dirichlet(1)}},
            observables={"error": "sqrt(mean((u - exp(-30*x))**2))"},
        )
        for _ in range(12):
            at = Slices(solve(model)[None], {})
            if model.observe(at)["error"][0] < 3e-3:
                return model.size
            model = model.refined(choose(model.error_indicators(at)))
        raise AssertionError("the error does not fall")

    assert adapt(lambda errors: errors > 0.3 * errors.max()) < adapt(lambda errors: None) / 3


def test_local_refinement_keeps_names_periodicity_and_angles():
    domain = domains.rectangle(UNIT, UNIT, 3, periodic="x")
    model = PDE(domain, {"u": "laplace(u)"}, boundary={"u": {"top": Dirichlet(1)}}, order=2)
    for _ in range(5):
        centres = model.domain.points[model.domain.cells].mean(axis=1)
        model = model.refined(np.argsort(np.linalg.norm(centres - [0, 1], axis=1))[:3])
    mesh = model.domain.checked()
    for part, length in ((None, 2), ("top", 1), ("bottom", 1)):  # a hanging node would add to None
        ends = mesh.points[mesh.facet_vertices(mesh.part(part))]
        assert np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1).sum() == pytest.approx(length)
    corners = mesh.points[mesh.cells]
    edges = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)
    assert (edges.max(axis=1) / edges.min(axis=1)).max() == pytest.approx(math.sqrt(2))
    assert edges.min() < 0.01
    assert (mesh.points[:, 0] == 0).sum() == (mesh.points[:, 0] == 1).sum() > 6


def test_a_refined_disk_stays_round_and_symmetric(decay_rates):
    model = PDE(domains.disk(1, 0.4), {"u": "laplace(u)"})
    radii = np.linalg.norm(model.domain.points[model.domain.cells].mean(axis=1), axis=1)
    finer = model.refined(radii > 0.7)
    rim = finer.domain.points[finer.domain.facet_vertices(finer.domain.part(None))]
    assert np.linalg.norm(rim, axis=2) == pytest.approx(1)
    assert (math.pi - model.volume) / (math.pi - finer.volume) == pytest.approx(4, rel=0.02)
    rates = decay_rates(finer)
    assert rates[[1, 3, 6]] == pytest.approx(rates[[2, 4, 7]], rel=1e-11)


@pytest.mark.parametrize("mesh", MESHES)
def test_transfer_is_exact_for_polynomials_and_refills_means(mesh):
    boundary = {"u": {"right": Dirichlet("a*t")}}
    model = PDE(MESHES[mesh], {"u": "mean(u**2)"}, {"a": 2}, boundary=boundary, order=2)
    finer, times = model.refined([0, 1]), np.array([1.0, 2.0])
    old, new = (
        np.array([m.state({"u": "a*t*x**2"}, m.parameters, t) for t in times])
        for m in (model, finer)
    )
    assert finer.size > model.size
    assert transfer(old, model, finer, model.parameters, times) == pytest.approx(new)


def test_cells_that_do_not_exist_are_refused():
    with pytest.raises(ModelError, match="from 0 to 7"):
        PDE(MESHES["segments"], {"u": 0}).refined([8])
