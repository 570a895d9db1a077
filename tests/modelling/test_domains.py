"""The files in meshes/ are one quarter annulus, 1 < r < 2, as Gmsh 4.15 saves it.

Its cells run clockwise and are in two physical groups. The arcs' centre is a node of no cell in
the file without groups.
"""

from math import pi
from pathlib import Path

import meshio
import numpy as np
import pytest
import skfem
from scipy.spatial import KDTree

from workbench.errors import ModelError
from workbench.fem.boundary import Dirichlet
from workbench.fem.slices import Slices
from workbench.mesh import domains
from workbench.modelling.pde import PDE

MESHES = Path(__file__).parent / "meshes"
UNIT = (0, 1)


@pytest.mark.parametrize("name", ["2.2-text", "2.2-binary", "4.1-binary", "no-groups"])
def test_every_gmsh_format_gives_the_same_spectrum(name, decay_rates, capsys):
    found, expected = (
        decay_rates(PDE(domains.read(MESHES / f"annulus-{n}.msh"), {"u": "laplace(u)"}))
        for n in (name, "4.1-text")
    )
    assert found == pytest.approx(expected, abs=1e-10)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("name", ["2.2-text", "2.2-binary", "4.1-text", "4.1-binary"])
def test_physical_groups_name_the_boundary(name):
    domain = domains.read(MESHES / f"annulus-{name}.msh")
    assert set(domain.parts) == {"inner", "outer", "arcs", "7", "left", "bottom"}
    for part, radii in {"inner": {1}, "outer": {2}, "arcs": {1, 2}}.items():
        points = domain.points[domain.facet_vertices(domain.part(part))]
        assert set(np.linalg.norm(points, axis=2).round(9).ravel()) == radii


def test_a_quadratic_mesh_follows_its_curves(solve):
    model = PDE(
        domains.read(MESHES / "annulus-quadratic.msh"),
        {"u": "laplace(u)"},
        boundary={"u": {"inner": Dirichlet(0), "outer": Dirichlet("log(2)")}},
        order=2,
    )
    u = model.fields(Slices(solve(model)[None], {}))["u"][0]
    assert u == pytest.approx(np.log(np.linalg.norm(model.nodes(), axis=1)), abs=2e-3)
    assert model.volume == pytest.approx(3 * pi / 4, rel=1e-4)
    assert model.refined([0]).volume == pytest.approx(model.volume, rel=1e-12)


@pytest.mark.parametrize("mesh", [skfem.MeshQuad, skfem.MeshHex, skfem.MeshTet, skfem.MeshLine])
def test_other_formats_and_cells_are_read_from_any_folder(mesh, tmp_path, decay_rates):
    from skfem.io.meshio import to_meshio

    source, path = mesh().refined(1), tmp_path / "maillage é.vtk"
    written = to_meshio(source)
    points = np.pad(written.points, [(0, 0), (0, 3 - source.dim())])
    meshio.Mesh(points, written.cells).write(path)
    found, expected = (
        decay_rates(PDE(d, {"u": "laplace(u)"}, order=2)) for d in (domains.read(path), source)
    )
    assert found == pytest.approx(expected, abs=1e-8)


def test_unreadable_files_are_explained(tmp_path):
    text = (MESHES / "annulus-4.1-text.msh").read_text()
    (tmp_path / "cut.msh").write_text(text[: len(text) // 2])
    (tmp_path / "noise.vtk").write_text("noise")
    circle = [[1, 0, 0], [0, 1, 0], [-1, 0, 0]]
    meshio.Mesh(np.array(circle, float), [("line", [[0, 1], [1, 2]])]).write(tmp_path / "rim.vtk")
    for name, words in {
        "absent.msh": "no mesh file",
        "cut.msh": "cannot be read",
        "noise.vtk": "cannot be read",
        "rim.vtk": "interior in a physical group",
    }.items():
        with pytest.raises(ModelError, match=words):
            domains.read(tmp_path / name)


@pytest.mark.parametrize("mesh", [skfem.MeshLine, skfem.MeshTri, skfem.MeshQuad, skfem.MeshTet])
def test_a_node_pushed_across_its_neighbours_is_refused(mesh):
    good = mesh.init_tensor(*[np.linspace(0, 1, 5)] * mesh().dim()) if mesh().dim() > 1 else None
    good = good or mesh(np.linspace(0, 1, 5))
    points = good.p.copy()
    points[0, np.abs(points - 0.5).sum(axis=0).argmin()] += 0.35
    with pytest.raises(ModelError, match="inverted"):
        domains.from_skfem(type(good)(points, good.t))


def test_scikit_fem_boundaries_keep_their_names():
    mesh = skfem.MeshTri().refined(2).with_boundaries({"lid": lambda x: x[1] == 1})
    model = PDE(mesh, {"u": "laplace(u)"}, boundary={"u": {"lid": Dirichlet(1)}})
    u = model.fields(Slices(np.zeros((1, model.size)), {}))["u"][0]
    assert np.array_equal(u, mesh.p[1] == 1)


def test_ends_that_do_not_match_cannot_be_glued():
    with pytest.raises(ModelError, match="do not match"):
        domains.from_skfem(skfem.MeshTri.init_lshaped(), periodic="x")


@pytest.mark.parametrize("rings", [1, 2, 5, 13, 30])
def test_the_disk_has_the_symmetry_of_a_regular_16_gon(rings):
    disk = domains.disk(2, 2 / rings).checked()
    centres = disk.points[disk.cells].mean(axis=1) @ [1, 1j]
    tree = KDTree(np.column_stack([centres.real, centres.imag]))
    for image in (centres.conj(), centres * np.exp(2j * pi / 16)):
        assert tree.query(np.column_stack([image.real, image.imag]))[0].max() < 1e-12
    assert PDE(disk, {"u": 0}, order=2).volume == pytest.approx(4 * pi, rel=1e-4)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: domains.interval(0, 1, 1e12), "limit"),
        (lambda: domains.box(UNIT, UNIT, UNIT, 10**4), "limit"),
        (lambda: domains.disk(1, 1e-200), "limit"),
        (lambda: domains.interval(1, 0), "upward"),
        (lambda: domains.interval(0, 1, 2.5), "whole number"),
        (lambda: domains.rectangle(UNIT, UNIT, (2, 2, 2)), "2 of them"),
        (lambda: domains.rectangle(0, 1), "pair"),
        (lambda: domains.rectangle(UNIT, UNIT, periodic="z"), "among 'xy'"),
        (lambda: domains.disk(-1), "positive"),
        (lambda: PDE(UNIT, {"u": 0}), "Expected a domain"),
        (lambda: domains.interval(0, 1, periodic=True).part(None), "no boundary"),
    ],
)
def test_impossible_domains_are_refused(build, words):
    with pytest.raises(ModelError, match=words):
        build()
