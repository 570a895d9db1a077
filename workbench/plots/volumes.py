"""Views of fields in three dimensions: slices and isosurfaces."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from workbench.arrays import Array
from workbench.equations.scope import AXES
from workbench.equations.text import real_number
from workbench.errors import ModelError
from workbench.plots import style
from workbench.plots.scene import Scene
from workbench.plots.sections import centre, level_set
from workbench.plots.views import Choice, Seek, colours, paint

LIGHT = np.array([0.35, -0.5, 0.79])  # a unit vector: from above and in front


def plane_slice(ax: Axes, scene: Scene, choice: Choice) -> Seek:
    name = choice.names[0]
    nodes = scene.model.nodes(name)
    plane = choice.plane or ("z", centre(nodes)[2])
    if not (isinstance(plane, tuple | list) and len(plane) == 2 and plane[0] in tuple(AXES)):
        raise ModelError(f"plane is an axis and a place on it, such as ('z', 0.5); not {plane!r}.")
    normal, place = AXES.index(plane[0]), real_number(plane[1], "the plane's place")
    heights = nodes[:, normal]
    matrix, triangles = level_set(scene.model.simplices(name), heights - place)
    others = [axis for axis in range(3) if axis != normal]
    vertices = matrix @ nodes
    corners = vertices[:, others]
    if not len(triangles) or not np.ptp(corners, axis=0).all():
        raise ModelError(
            f"The plane {plane[0]} = {place:g} misses the domain. Choose a place between "
            f"{heights.min():g} and {heights.max():g}."
        )
    labels = AXES.replace(plane[0], "")
    # The elements' own values. Those on the tetrahedra that divide a cell lack its symmetry, and
    # would show a pattern on a plane where the field is 0.
    probe = scene.model.probe(name, vertices, extrapolate=True)
    seek = paint(ax, scene, choice, corners, triangles, labels, lambda values: probe @ values)
    ax.set_xlabel(f"{labels[0]}, at {plane[0]} = {round(place, 12) + 0.0:.3g}")
    return seek


def isosurface(ax: Any, scene: Scene, choice: Choice) -> Seek:
    """By default halfway up the field's range; for a field of both signs, once for each sign."""
    name = choice.names[0]
    if scene.on_surface(name):
        raise ModelError(
            f"'{name}' lives on the boundary, and has no isosurface. Leave out `view`."
        )
    nodes, simplices = scene.model.nodes(name), scene.model.simplices(name)
    scale = colours(scene, name)
    low, high = scale["vmin"], scale["vmax"]
    levels = [high / 2, low / 2] if low == -high else [(low + high) / 2]
    levels = levels if choice.level is None else [real_number(choice.level, "level")]
    tints = (style.VERMILION, style.BLUE)[: len(levels)]
    flat = not np.ptp(scene.fields[name]) > 1e-6 * (high - low)
    surface = Poly3DCollection(np.zeros((0, 3, 3)), linewidths=0, antialiased=False)
    ax.add_collection(surface, autolim=False)

    def seek(time: float) -> None:
        facets, faces = [], []
        for level, tint in zip(levels, tints, strict=True):
            heights = np.ones(len(nodes)) if flat else scene.at(name, time) - level
            matrix, triangles = level_set(simplices, heights)
            facets.append((matrix @ nodes)[triangles])
            faces.append(np.outer(_brightness(facets[-1]), to_rgb(tint)))
        surface.set_verts(np.concatenate(facets))
        surface.set_facecolor(np.concatenate(faces))

    seek(scene.resting_time)
    for axis, values in zip(AXES, nodes.T, strict=True):
        ax.set(**{f"{axis}label": axis, f"{axis}lim": (values.min(), values.max())})
    ax.set_box_aspect(np.ptp(nodes, axis=0))
    ax.locator_params(nbins=3)
    if not choice.bare:
        entries = [
            Line2D([], [], color=tint, linewidth=6, label=f" {style.literal(name)} = {level:.3g}")
            for level, tint in zip(levels, tints, strict=True)
        ]
        ax.legend(handles=entries, loc="upper left", fontsize="small", frameon=False)
    return seek


def _brightness(facets: Array) -> Array:
    normals = np.cross(facets[:, 1] - facets[:, 0], facets[:, 2] - facets[:, 0])
    lengths = np.maximum(np.linalg.norm(normals, axis=1), np.finfo(float).tiny)
    lit: Array = 0.55 + 0.45 * np.minimum(np.abs(normals @ LIGHT) / lengths, 1)
    return lit
