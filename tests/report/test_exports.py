import builtins
import codecs
from xml.etree import ElementTree

import meshio
import networkx as nx
import numpy as np
import pandas as pd
import pytest

from workbench import ODE, PDE, ModelError, Study, domains


def test_the_table_keeps_every_digit_and_starts_no_formula(study, tmp_path):
    rows = pd.read_csv(study.export(tmp_path / "all.csv"), dtype={"r": str})
    assert list(map(float, rows["r"])) == list(study.points()["r"])
    assert list(rows.query("kind == 'hopf'")["note"]) == [study.note]
    orbit = rows.query("branch == 1").iloc[0]
    assert (orbit["branch_name"], orbit["branch_note"][:3]) == ("'=1+1", "' @")
    assert orbit["'=energy"] == pytest.approx(orbit["norm"] ** 2)


def test_each_item_has_a_table(study, tmp_path):
    def table(item):
        return pd.read_csv(study.export(tmp_path / "item.csv", item))

    cycles, trajectory = study.branches[1], study.trajectories[0]
    assert list(table(cycles)["point"]) == [point.id for point in cycles]
    assert list(table(trajectory)["t"]) == pytest.approx(trajectory.times)
    values = table(cycles[-1]).pivot(index="t", columns="x", values="v")
    assert values.to_numpy() == pytest.approx(cycles[-1].fields["v"])
    assert list(values.index) == pytest.approx(cycles[-1].times)


def test_an_ode_has_tables_and_no_mesh(tmp_path):
    study = Study(ODE({"x": "name - x", "y": "-y"}, {"name": 2}))
    assert pd.read_csv(study.export(tmp_path / "empty.csv")).empty
    point = study.start("name")[0]
    assert pd.read_csv(study.export(tmp_path / "all.csv"))["name"][0] == 2
    assert pd.read_csv(study.export(tmp_path / "p.csv", point)).to_dict("list") == {
        "x": [2],
        "y": [0],
    }
    with pytest.raises(ModelError, match=r"no mesh.*\.csv"):
        study.export(tmp_path / "p.vtu", point)


def test_the_graph_is_read_back_from_graphml(study, tmp_path):
    graph = nx.read_graphml(study.export(tmp_path / "g.graphml"), node_type=int)
    assert set(graph.edges(data="relation")) == set(study.graph.edges(data="relation"))
    hopf, first = study.branches[1].parent, study.branches[1][0]
    assert graph.nodes[hopf.id]["note"] == study.note
    assert graph.nodes[first.id]["r"] == first.parameters["r"]
    assert graph.edges[hopf.id, first.id]["z"] == "1.0"


@pytest.mark.parametrize("suffix", [".vtu", ".vtk", ".xdmf"])
def test_fields_of_mixed_degree_lie_on_one_mesh(tmp_path, suffix):
    equations = {"λ": "r*x + y - λ", "v": "x*x - v"}
    model = PDE(domains.rectangle((0, 1), (0, 2), 2), equations, {"r": 3}, order={"v": 2})
    study = Study(model)
    mesh = meshio.read(study.export(tmp_path / f"état 1{suffix}", study.start("r")[0]))
    x, y, _ = mesh.points.T
    assert mesh.point_data["λ"] == pytest.approx(3 * x + y)
    assert mesh.point_data["v"] == pytest.approx(x * x)
    assert len(list(tmp_path.iterdir())) == 1


@pytest.fixture(scope="module")
def stretched():
    """Both fields equal the true x, on a rectangle of length L."""
    square, equations = domains.rectangle((0, 1), (0, 1), 2), {"θ": "x - θ", "v": "x - v"}
    model = PDE(square, equations, {"L": 3}, shape={"x": "L*x"}, order={"v": 2})
    return Study(model).start("L", parameters={"L": 2}).run(steps=2)


@pytest.mark.parametrize("suffix", [".vtu", ".vtk", ".xdmf"])
def test_fields_lie_on_the_true_domain_in_any_locale(stretched, tmp_path, monkeypatch, suffix):
    def legacy_open(file, mode="r", *rest, real=open, **options):
        if "b" not in mode and not rest:
            options.setdefault("encoding", "ascii")
        return real(file, mode, *rest, **options)

    with monkeypatch.context() as patch:
        patch.setattr(builtins, "open", legacy_open)
        path = stretched.study.export(tmp_path / f"p{suffix}", stretched[0])
    mesh = meshio.read(path)
    assert mesh.points[:, 0].max() == pytest.approx(2)
    assert mesh.point_data["θ"] == pytest.approx(mesh.points[:, 0])


def test_a_table_holds_the_true_coordinates_and_tells_excel_its_encoding(stretched, tmp_path):
    path = stretched.study.export(tmp_path / "p.csv", stretched[0])
    rows = pd.read_csv(path)
    assert path.read_bytes().startswith(codecs.BOM_UTF8 + "x,y,θ".encode())
    assert (len(rows), rows["θ"].count()) == tuple(len(stretched.model.nodes(n)) for n in "vθ")
    assert rows["x"].max() == pytest.approx(2) and list(rows["v"]) == pytest.approx(rows["x"])
    assert stretched.study.export(tmp_path / "ascii.csv").read_bytes().isascii()


def test_each_frame_of_a_branch_has_the_domain_of_its_parameters(stretched, tmp_path):
    root = ElementTree.parse(stretched.study.export(tmp_path / "b.xdmf", stretched))
    frames = root.findall(".//Grid[@GridType='Collection']/Grid")
    for frame, point in zip(frames, stretched, strict=True):
        owner = frame if frame.find("{*}include") is None else root.find(".//Grid[@Name='mesh']")
        x, v = (
            np.array(item.find("DataItem").text.split(), float)
            for item in (owner.find("Geometry"), frame.find("Attribute[@Name='v']"))
        )
        assert x[::3].max() == pytest.approx(point.parameters["L"]) and v == pytest.approx(x[::3])


def test_orbits_trajectories_and_branches_are_series(study, tmp_path):
    def series(item):
        with meshio.xdmf.TimeSeriesReader(study.export(tmp_path / "s.xdmf", item)) as reader:
            reader.read_points_cells()
            frames = [reader.read_data(k) for k in range(reader.num_steps)]
        return [frame[0] for frame in frames], np.array([frame[1]["u"] for frame in frames])

    cycles = study.branches[1]
    for item in (cycles[-1], study.trajectories[0]):
        times, values = series(item)
        assert times == pytest.approx(item.times) and values == pytest.approx(item.fields["u"])
    assert series(cycles)[1][-1] == pytest.approx(cycles[-1].fields["u"][0])


@pytest.mark.parametrize(("suffix", "mark"), [("pdf", b"%PDF"), ("svg", b"<svg"), ("PNG", b"PNG")])
def test_figures_are_drawn_whatever_the_names(study, tmp_path, suffix, mark):
    assert mark in study.export(tmp_path / f"d.{suffix}", y="=energy").read_bytes()[:400]


def test_a_refused_export_leaves_the_older_file(study, tmp_path):
    for name, item, options, said in [
        ("x.xlsx", None, {}, r"\.csv"),
        ("x.vtu", None, {}, "whose fields"),
        ("x.vtu", study.trajectories[0], {}, r"Use \.xdmf"),
        ("x.graphml", study.point(0), {}, "whole study"),
        ("x.csv", 0, {}, "of this study"),
        ("x.csv", None, {"y": "r"}, "applies to figures"),
        ("x.png", study.point(0), {"y": "r"}, "It has field"),
    ]:
        (tmp_path / name).write_text("older")
        with pytest.raises(ModelError, match=said):
            study.export(tmp_path / name, item, **options)
    assert {path.read_text() for path in tmp_path.iterdir()} == {"older"}
