"""Fields on their mesh, for ParaView: one state as VTK or XDMF, and a series as XDMF."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import meshio
import numpy as np

from workbench.arrays import Array
from workbench.errors import ModelError
from workbench.study.branch import Branch
from workbench.study.point import Point
from workbench.study.trajectory import Trajectory

CELLS = {1: "line", 2: "triangle", 3: "tetra"}

Frame = tuple[float, Mapping[str, Array]]


def write_fields(item: Branch | Point | Trajectory, path: Path) -> None:
    model = item.model
    if not model.dimension:
        raise ModelError("This model has no mesh to show fields on. Export to .csv instead.")
    # Fields of lower degree are exact on the nodes of the highest.
    finest = max(model.field_names, key=lambda name: len(model.nodes(name)))
    nodes = model.nodes(finest)
    probes = {
        name: model.probe(name, nodes, extrapolate=True)
        for name in model.field_names
        if not np.array_equal(model.nodes(name), nodes)
    }

    def nodal(fields: Mapping[str, Array]) -> dict[str, Array]:
        return {n: probes[n] @ values if n in probes else values for n, values in fields.items()}

    points = np.pad(nodes, ((0, 0), (0, 3 - model.dimension)))
    cells = [(CELLS[model.dimension], np.asarray(model.simplices(finest), np.int64))]
    suffix = path.suffix.lower()
    if isinstance(item, Point) and not item.period:
        inline = {"data_format": "XML"} if suffix == ".xdmf" else {}
        meshio.write(path, meshio.Mesh(points, cells, nodal(item.fields)), suffix[1:], **inline)
    elif suffix == ".xdmf":
        with meshio.xdmf.TimeSeriesWriter(path, data_format="XML") as series:
            series.write_points_cells(points, cells)
            for time, fields in _frames(item):
                series.write_data(time, point_data=nodal(fields))
    else:
        raise ModelError(f"A {suffix} file holds one state, and this is a series. Use .xdmf.")


def _frames(item: Branch | Point | Trajectory) -> Iterator[Frame]:
    """A branch's time is the place along it, and its orbits are shown at their time 0."""
    if isinstance(item, Branch):
        for place, point in enumerate(item):
            yield place, {name: values[0] for name, values in point.fields_at(0.0).items()}
        return
    fields, times = item.fields, item.times
    assert times is not None
    for row, time in enumerate(times):
        yield float(time), {name: values[row] for name, values in fields.items()}
