"""Bisection keeps a mesh conforming, whole and symmetric, and can be undone."""

import numpy as np
import pytest
import skfem
from hypothesis import given, settings
from hypothesis import strategies as st

from workbench import PDE, domains
from workbench.fem.regions import Region
from workbench.mesh.bisection import Bisection
from workbench.mesh.isometries import Isometry, cell_orbits, point_group
from workbench.mesh.meshfiles import from_skfem

UNIT = (0, 1)
MESHES = {
    "segments": domains.interval(0, 1, cells=5, periodic=True),
    "quadrilaterals": domains.rectangle((0, 4), UNIT, cells=(3, 3), periodic="x"),
    "torus": domains.rectangle(UNIT, UNIT, cells=(2, 2), periodic=True),
    "triangles": from_skfem(skfem.MeshTri().refined(2)),
    "hexagon": domains.polygon(6, size=0.5),
    "triangle": domains.polygon(3, size=0.6),
    "disk": domains.disk(size=0.5, symmetry=8),
    "hexahedra": domains.box(UNIT, UNIT, UNIT, cells=(2, 1, 2), periodic="z"),
    "tetrahedra": from_skfem(skfem.MeshTet().refined(1)),
}


def measure(domain, facets=None):
    region = Region.interior(domain, 2) if facets is None else Region.facets(domain, 2, facets)
    return region.weights.sum()


@pytest.mark.slow
@pytest.mark.parametrize("name", MESHES)
@settings(max_examples=2, deadline=None, derandomize=True)
@given(st.integers(0, 1000))
def test_any_refinement_and_coarsening_is_conforming_and_symmetric(name, seed):
    coarse, random = MESHES[name], np.random.default_rng(seed)
    group = [Isometry(matrix) for matrix in point_group(coarse)]
    mesh = Bisection.of(coarse)
    for _ in range(3):
        orbits = cell_orbits(mesh.domain, group)
        mesh = mesh.adapted(random.choice([-3, -3, -1, 0, 2], orbits.max() + 1)[orbits])
    domain, accuracy = mesh.domain.checked(), 1e-3 if coarse.radius else 1e-12
    assert measure(domain) == pytest.approx(measure(coarse), accuracy)
    # A hanging node would leave facets inside that belong to one cell only.
    whole = measure(coarse, coarse.exterior)
    assert measure(domain, domain.exterior) == pytest.approx(whole, accuracy)
    for part, facets in coarse.parts.items():
        assert measure(domain, domain.part(part)) == pytest.approx(
            measure(coarse, facets), accuracy
        )
    assert len(point_group(domain)) >= len(group)
    assert not len(mesh.adapted(-mesh.depths).edges)


@pytest.mark.parametrize("name", ["triangles", "hexagon", "hexahedra", "tetrahedra"])
def test_refining_towards_a_point_adds_few_cells_and_keeps_their_shape(name):
    def flatness(domain):
        corners = domain.points[domain.cells]
        diameters = np.linalg.norm(corners[:, None] - corners[:, :, None], axis=3).max(axis=(1, 2))
        volumes = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))
        return (volumes / diameters**domain.dimension).min()

    start = mesh = Bisection.of(MESHES[name])
    dimension, counts = start.domain.dimension, []
    for _ in range(10):
        centres = mesh.domain.points[mesh.domain.cells].mean(axis=1)
        nearest = np.linalg.norm(centres - [0.31, 0.27, 0.43][:dimension], axis=1).argmin()
        mesh = mesh.adapted(dimension * (np.arange(len(centres)) == nearest))
        counts.append(len(centres))
    assert mesh.depths.max() >= 8 * dimension
    assert counts[-1] < 4 * counts[4]  # and not 2 ** (5 * dimension) times as many
    assert flatness(mesh.domain) > flatness(start.domain) / 8


def test_tetrahedra_are_refined_locally():
    model = PDE(skfem.MeshTet().refined(2), {"u": "laplace(u)"})
    finer = model.refined([0])
    assert len(model.domain.cells) + 7 <= len(finer.domain.cells) < 2 * len(model.domain.cells)
    assert finer.volume == pytest.approx(1.0)
