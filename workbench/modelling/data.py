"""The argument `data` of a model: tables, and arrays over the vertices of its mesh."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from workbench.arrays import Array
from workbench.equations.jumps import parts
from workbench.equations.kernel import Kernel
from workbench.equations.symbols import depends_on
from workbench.equations.system import named
from workbench.equations.tables import Table, is_table, numbers
from workbench.errors import ModelError
from workbench.fem.discretisation import Discretisation
from workbench.fem.regions import spread
from workbench.fem.unknowns import KernelInputs
from workbench.fem.weakform import INTERIOR


def tables(data: object, vertices: Array | None = None) -> dict[str, Table]:
    """An array becomes a table over the vertices, so it means the same on any other mesh."""
    return {
        name: given if isinstance(given, Table) else _at_vertices(name, given, vertices)
        for name, given in named(data, "data").items()
    }


def _at_vertices(name: str, given: object, vertices: Array | None) -> Table:
    values = numbers(given, f"The data '{name}', if it is no Table,")
    if vertices is None or values.shape != (len(vertices),):
        wanted = "" if vertices is None else f", or a value for each of {len(vertices):,} vertices"
        raise ModelError(
            f"The data '{name}' has shape {values.shape}. Give Table(points, values){wanted}."
        )
    lines = [np.unique(x, return_inverse=True) for x in vertices.T]
    grid = np.full([len(line) for line, _ in lines], np.nan) if _is_grid(lines) else None
    if grid is None:
        return Table(vertices, values)
    grid[tuple(places for _, places in lines)] = values
    return Table(tuple(line for line, _ in lines), grid, "linear")


def _is_grid(lines: list[tuple[Array, Array]]) -> bool:
    return bool(np.prod([len(line) for line, _ in lines], dtype=float) == len(lines[0][1]))


def check_coverage(discrete: Discretisation, sample: KernelInputs, names: Iterable[str]) -> None:
    """Refuse a table of the coordinates that has no value somewhere in the cells."""
    inside = [term for test, term in discrete.forms.terms.items() if test.region == INTERIOR]
    calls = {part for term in inside if names for part in parts(term) if is_table(part)}
    known = [part for part in calls if not depends_on(part, "field", "time")]
    for values in sample.run(Kernel(known), discrete.interior) if known else ():
        if (missing := np.isnan(spread(values, discrete.interior.size))).any():
            point = discrete.interior.coordinates[:, missing.argmax(), 0]
            raise ModelError(
                f"The data ({', '.join(names)}) do not cover the domain: a table has no value at "
                f"({', '.join(f'{x:.4g}' for x in point)}) of the mesh. Extend it, or give it "
                "outside='constant'."
            )


def table_arrays(table: Table) -> list[Array]:
    return [*(table.axes or [table.points]), table.values]


def to_record(data: Mapping[str, Table]) -> tuple[list[Any], dict[str, Array]]:
    description = []
    arrays: dict[str, Array] = {}
    for k, (name, table) in enumerate(data.items()):
        own = table_arrays(table)
        description.append([name, len(own), table.interpolation, table.outside])
        arrays |= {f"data_{k}_{j}": array for j, array in enumerate(own)}
    return description, arrays


def from_record(description: list[Any], arrays: Mapping[str, Array]) -> dict[str, Table]:
    data = {}
    for k, (name, count, interpolation, outside) in enumerate(description):
        *axes, values = (arrays[f"data_{k}_{j}"] for j in range(count))
        data[name] = Table(axes[0] if len(axes) == 1 else axes, values, interpolation, outside)
    return data
