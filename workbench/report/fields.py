"""Fields on their mesh, for ParaView: one state as VTK or XDMF, and a series as XDMF."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from xml.sax.saxutils import escape

import meshio
import numpy as np

from workbench.arrays import Array, Parameters
from workbench.errors import ModelError
from workbench.fem.traces import common_facets
from workbench.modelling.model import Model
from workbench.modelling.moving import deformed
from workbench.modelling.pde import PDE, continuous_spaces, mesh_motion
from workbench.modelling.presentation import parted
from workbench.study.branch import Branch
from workbench.study.point import Point
from workbench.study.trajectory import Trajectory

CELL_TYPES = {0: "vertex", 1: "line", 2: "triangle", 3: "tetra"}


class _Grid:
    """The nodes of a model's highest degree, on which fields of lower degree are exact."""

    def __init__(self, model: Model) -> None:
        self.model = model
        bound = model.system.surface_fields if isinstance(model, PDE) else {}
        self._finest = max(model.field_names, key=lambda n: (n not in bound, len(model.nodes(n))))
        nodes = model.nodes(self._finest)
        # A field on the boundary has values only at the nodes there, and NaN at the others.
        self._rows = {name: _on_part(model, part, self._finest) for name, part in bound.items()}
        self._probes = {
            name: model.probe(name, nodes[self._rows.get(name, slice(None))], extrapolate=True)
            for name in model.field_names
            if not np.array_equal(model.nodes(name), nodes)
        }
        simplices = np.asarray(model.simplices(self._finest), np.int64)
        self.cells = [(CELL_TYPES[simplices.shape[1] - 1], simplices)]

    def points(self, parameters: Parameters, fields: Mapping[str, Array]) -> Array:
        """In the true domain, which a `shape` makes depend on the parameters or the fields."""
        nodes = deformed(self.model, parameters, fields).nodes(self._finest)
        return np.pad(nodes, ((0, 0), (0, 3 - nodes.shape[1])))

    def nodal(self, fields: Mapping[str, Array]) -> dict[str, Array]:
        probes, fields = self._probes, parted(self.model, fields)
        found = {n: probes[n] @ values if n in probes else values for n, values in fields.items()}
        for name, rows in self._rows.items():
            values, found[name] = found[name], np.full(len(self.model.nodes(self._finest)), np.nan)
            found[name][rows] = values
        return found


def _on_part(model: Model, part: str, field: str) -> Array:
    """Which of a field's nodes lie on a part of the boundary."""
    assert isinstance(model, PDE)
    return continuous_spaces(model)[field].nodes_on(common_facets(model.domain, [part]))


def write_fields(item: Branch | Point | Trajectory, path: Path) -> None:
    if not item.model.dimension:
        raise ModelError("This model has no mesh to show fields on. Export to .csv instead.")
    suffix = path.suffix.lower()
    if isinstance(item, Point) and not item.solution_type.time_dependent:
        grid = _Grid(item.model)
        data = grid.nodal(item.fields)
        if suffix == ".vtu":  # meshio writes these names as they are, in the locale's encoding
            data = {_xml_attribute(name): values for name, values in data.items()}
        mesh = meshio.Mesh(grid.points(item.parameters, item.fields), grid.cells, data)
        meshio.write(path, mesh, suffix[1:], **{"data_format": "XML"} if suffix == ".xdmf" else {})
    elif suffix == ".xdmf":
        _write_series(item, path)
    else:
        raise ModelError(f"A {suffix} file holds one state, and this is a series. Use .xdmf.")


def _xml_attribute(text: str) -> str:
    return escape(text, {'"': "&quot;"}).encode("ascii", "xmlcharrefreplace").decode("ascii")


def _write_series(item: Branch | Point | Trajectory, path: Path) -> None:
    """Frames refer to the first one's mesh, unless their own is another."""
    with meshio.xdmf.TimeSeriesWriter(path, data_format="XML") as series:
        first: tuple[_Grid, Array] | None = None
        for time, grid, points, fields in _frames(item):
            if first is None:
                first = grid, points
                series.write_points_cells(points, grid.cells)
            series.write_data(time, point_data=grid.nodal(fields))
            if grid is not first[0] or not np.array_equal(points, first[1]):
                frame = series.collection[-1]
                frame.remove(frame.find("{*}include"))
                series.points(frame, points)
                series.cells(grid.cells, frame)


def _frames(
    item: Branch | Point | Trajectory,
) -> Iterator[tuple[float, _Grid, Array, Mapping[str, Array]]]:
    """A branch's time is the place along it, and its orbits are shown at their time 0."""
    grid = _Grid(item.model)
    if isinstance(item, Branch):
        for place, point in enumerate(item):
            grid = grid if point.model is grid.model else _Grid(point.model)
            state = {name: values[0] for name, values in point.fields_at(0.0).items()}
            yield place, grid, grid.points(point.parameters, state), state
        return
    fields, times, points = item.fields, item.times, None
    assert times is not None
    for row, time in enumerate(times):
        state = {name: values[row] for name, values in fields.items()}
        if points is None or mesh_motion(item.model):
            points = grid.points(item.parameters, state)
        yield float(time), grid, points, state
