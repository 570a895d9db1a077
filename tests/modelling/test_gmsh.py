"""Files that Gmsh itself writes: all forms of one mesh give one result."""

import warnings
from itertools import product

import gmsh
import numpy as np
import pytest

from workbench import PDE, Dirichlet, ModelError, StorageError, Study, Translation, domains

# Two materials. The wall has a reversed curve, curves are in two groups, and "wall" names a
# surface too. Point 9 belongs to no cell.
PLATE = """
h = 0.3;
Point(1) = {0, 0, 0, h}; Point(2) = {0.5, 0, 0, h}; Point(3) = {1, 0, 0, h};
Point(4) = {1, 1, 0, h}; Point(5) = {0.5, 1, 0, h}; Point(6) = {0, 1, 0, h}; Point(9) = {3, 3, 1};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {4, 3}; Line(4) = {4, 5};
Line(5) = {5, 6}; Line(6) = {6, 1}; Line(7) = {2, 5};
Curve Loop(1) = {1, 7, 5, 6}; Plane Surface(1) = {1};
Curve Loop(2) = {2, -3, 4, -7}; Plane Surface(2) = {2};
Physical Curve("hot", 1) = {6}; Physical Curve("cold", 2) = {-3};
Physical Curve("wall", 3) = {1, 2, -3, 4, 5, 6};
Physical Surface("wall", 1) = {1}; Physical Surface("pure copper", 2) = {2};
Physical Surface(7) = {1, 2};
"""
HALVES = """
SetFactory("OpenCASCADE"); Mesh.MeshSizeMax = 0.25;
Rectangle(1) = {0, 0, 0, 0.5, 1}; Rectangle(2) = {0.5, 0, 0, 0.5, 1};
"""
BOX = 'SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 1, 2, 3}; Mesh.MeshSizeMin = 2;'
HEXAHEDRA = (
    "Transfinite Curve{:} = 3; Transfinite Surface{:}; Recombine Surface{:}; Transfinite Volume{1};"
)
FORMS = [(version, binary) for version in (2.2, 4.1) for binary in (0, 1)] + [(4.0, 0)]


@pytest.fixture
def meshed(tmp_path):
    """Meshes a script, and returns a function that saves the mesh with some options."""

    def mesh(script, parts=0):
        gmsh.clear()
        (tmp_path / "shape.geo").write_text(script + "\n")
        gmsh.open(str(tmp_path / "shape.geo"))
        gmsh.model.mesh.generate(3)
        if parts:
            gmsh.model.mesh.partition(parts)
        return saved

    def saved(version=4.1, binary=0, **options):
        for name, value in {"MshFileVersion": version, "Binary": binary, **options}.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        gmsh.write(str(tmp_path / "shape.msh"))
        return tmp_path / "shape.msh"

    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    yield mesh
    gmsh.finalize()


def lowest(domain, part=None):
    """The first Dirichlet eigenvalue, which is 2π² on the unit square."""
    boundary = {"u": {part: Dirichlet(0)} if part else Dirichlet(0)}
    model = PDE(domain, {"u": "laplace(u)"}, {"r": 0}, boundary=boundary, order=2)
    return -Study(model).start("r")[0].eigenvalues(1)[0].real


def conduction(domain):
    """Heat through two materials in series: the interface is at 1/4."""
    return PDE(
        domain,
        {"T": "div((wall + k*pure_copper)*grad(T))"},
        {"k": 3},
        boundary={"T": {"hot": Dirichlet(1), "cold": Dirichlet(0)}},
        observables={"copper": "integral(pure_copper*T)", "area": "integral(region_7)"},
    )


def outline(domain):
    """What must not depend on the file's form, nor on the order of its elements."""
    corners = domain.points[domain.cells]
    found = {f"cells {n}": corners[cells] for n, cells in domain.regions.items()}
    found |= {n: domain.points[domain.facet_vertices(f)] for n, f in domain.parts.items()}
    return {n: (len(x), round(float((x**2).sum()), 9)) for n, x in (found | {"": corners}).items()}


@pytest.mark.parametrize(
    "extra", ["", "Recombine Surface{2};", "Recombine Surface{2}; Mesh.ElementOrder = 2;"]
)
def test_every_format_and_option_gives_the_same_domain(meshed, extra):
    saved = meshed(PLATE + extra)
    first = domains.read(saved())
    assert lowest(first, "wall") == pytest.approx(2 * np.pi**2, rel=3e-3)
    row = Study(conduction(first)).start("k").table.iloc[0]
    assert (row["copper"], row["area"]) == pytest.approx((1 / 16, 1))
    for (version, binary), everything, parametric in product(FORMS, (0, 1), (0, 1)):
        path = saved(version, binary, SaveAll=everything, SaveParametric=parametric)
        if version == 2.2 and everything:
            with pytest.warns(UserWarning, match=r"save in format 4.1"):
                assert outline(domains.read(path))[""] == outline(first)[""]
        else:
            assert outline(domains.read(path)) == outline(first)


def test_a_partitioned_mesh_and_format_1_give_it_too(meshed):
    saved = meshed(PLATE)
    whole = outline(domains.read(saved()))
    numbered = outline(domains.read(saved(1.0)))
    assert (numbered["3"], numbered["cells 2"]) == (whole["wall"], whole["cells pure copper"])
    with pytest.raises(ModelError, match=r"save as version 4.1"):
        domains.read(saved(3.0))
    saved = meshed(PLATE, parts=3)
    for binary in 0, 1:
        assert outline(domains.read(saved(4.1, binary))) == whole


@pytest.mark.parametrize(("cells", "incomplete"), [("", 0), (HEXAHEDRA, 0), (HEXAHEDRA, 1)])
def test_the_nodes_of_quadratic_solids_are_in_their_places(meshed, cells, incomplete):
    options = f"Mesh.ElementOrder = 2; Mesh.SecondOrderIncomplete = {incomplete};"
    domain = domains.read(meshed(BOX + cells + options)(binary=1))
    straight = domain.shape.basis(1, domain.shape.nodes(2))[0] @ domain.points[domain.cells]
    assert domain.curved == pytest.approx(straight, abs=1e-9)


@pytest.mark.parametrize("incomplete", [0, 1])
def test_mixed_cells_keep_a_curved_edge(meshed, incomplete):
    script = f"""SetFactory("OpenCASCADE"); Disk(1) = {{0, 0, 0, 1}}; Recombine Surface{{1}};
    Mesh.RecombinationAlgorithm = 0; Mesh.MeshSizeMax = 0.3; Mesh.ElementOrder = 2;
    Mesh.SecondOrderIncomplete = {incomplete};"""
    domain = domains.read(meshed(script)())
    assert domain.shape.name == "triangle"
    assert PDE(domain, {"u": "-u"}, order=2).volume == pytest.approx(np.pi, rel=1e-4)


def test_parts_that_were_never_joined_are_named_and_can_be_merged(meshed):
    path = meshed(HALVES)()
    with pytest.warns(UserWarning, match=r"touch near \(0.5, .*merge=True"):
        domains.read(path)
    with warnings.catch_warnings(action="error"):
        assert lowest(domains.read(path, merge=False)) == pytest.approx(5 * np.pi**2, rel=2e-2)
        assert lowest(domains.read(path, merge=True)) == pytest.approx(2 * np.pi**2, rel=3e-3)


def test_parts_whose_nodes_differ_are_not_merged_by_halves(meshed):
    path = meshed(HALVES + "Transfinite Curve{2} = 8;")()
    with pytest.raises(ModelError, match=r"nodes differ.*BooleanFragments"):
        domains.read(path, merge=True)


@pytest.mark.parametrize(("version", "binary"), FORMS)
def test_a_file_that_is_cut_short_or_lacks_a_piece_is_refused(meshed, version, binary):
    path = meshed(PLATE)(version, binary)
    content = path.read_bytes()
    for damaged in content[:-100], content[:-400] + content[-100:]:
        path.write_bytes(damaged)
        with pytest.raises(ModelError, match="cannot be read"):
            domains.read(path)


def test_regions_are_stored_refined_and_part_of_a_models_identity(meshed, tmp_path):
    domain = domains.read(meshed(PLATE)())
    with Study.create(tmp_path / "study", conduction(domain)) as study:
        study.start("k", {"T": "wall"})
    with Study.open(tmp_path / "study") as study:
        last = study.branches[0].run(to=4)[-1]
        assert last.branch.table["copper"].iloc[-1] == pytest.approx(1 / 20)
        replayed = {}
        exec(study.script(), replayed)
        assert replayed["study"].branches[0][-1].norm == pytest.approx(last.norm)
    finer = conduction(domain).refined([0, 1])
    assert Study(finer).start("k").table["copper"].iloc[0] == pytest.approx(1 / 16)
    with pytest.raises((ModelError, StorageError), match="mesh changed"):
        Study.open(
            tmp_path / "study", conduction(domains.named(domain, regions={"wall": "x < 0.3"}))
        )


def test_a_name_of_the_model_wins_over_a_region():
    line = domains.named(domains.interval(0, 1, cells=4), regions={"a": "x < 0.5", "x": "x > 0.5"})
    model = PDE(line, {"u": "a*x"}, {"a": 6})
    assert model.residual(np.zeros(5), {}).sum() == pytest.approx(3)
    with pytest.raises(ModelError, match="depends on x"):
        Study(PDE(line, {"u": "a - u"}, {"p": 1}, symmetries=[Translation("x")])).start("p")


def test_a_solid_whose_volume_was_not_saved_is_not_taken_for_a_surface_unnoticed(meshed):
    path = meshed(BOX + "Physical Surface(1) = {1:6};")(4.1, 0)
    with pytest.warns(UserWarning, match="only the surface of a solid"):
        domains.read(path)
