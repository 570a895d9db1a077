"""Views of fields on a surface, or on the boundary of a plane domain."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection, TriMesh
from matplotlib.colors import Normalize
from matplotlib.tri import Triangulation

from workbench.arrays import Array
from workbench.plots.scene import Scene
from workbench.plots.sections import centre
from workbench.plots.views import Choice, Seek, colour_bar, colour_map, colours, coordinates
from workbench.plots.volumes import plane_slice

# The screen's right, its up, and the way to the viewer, who looks down on the x-y plane at 30°.
CAMERA = np.array([[0.866, 0.5, 0], [-0.25, 0.433, 0.866], [0.433, -0.75, 0.5]])
SHADE = 0.3  # by which the rim is darker than what faces the viewer
BULK = "0.92"  # a grey that is in no colour map
GAP = 0.06  # between the two sides, of their width


def _scale(scene: Scene, name: str) -> ScalarMappable:
    given = colours(scene, name)
    return ScalarMappable(Normalize(given["vmin"], given["vmax"]), given["cmap"])


def surface(ax: Axes, scene: Scene, choice: Choice) -> Seek:
    """The surface from two opposite sides, so that the whole of a sphere is seen."""
    name = choice.names[0]
    nodes, triangles = scene.model.nodes(name), scene.model.simplices(name)
    front, scale = (nodes - centre(nodes)) @ CAMERA.T, _scale(scene, name)
    sides = [front] if choice.bare else [front, front * [-1, 1, -1]]
    width = np.ptp(front[:, 0])
    for k, side in enumerate(sides):
        side[:, 0] += k * (1 + GAP) * width - side[:, 0].min()
    seen = np.vstack(sides)
    faces = np.vstack([triangles + k * len(nodes) for k in range(len(sides))])
    faces = faces[np.argsort(seen[faces, 2].sum(axis=1))]  # the far ones are painted over
    picture = TriMesh(Triangulation(seen[:, 0], seen[:, 1], faces), rasterized=True)
    ax.add_collection(picture, autolim=False)
    light = 1 - SHADE * (1 - _facing(front, triangles))

    def seek(time: float) -> None:
        tints = scale.to_rgba(scene.at(name, time))
        tints[:, :3] *= light[:, None]
        picture.set(facecolor=np.tile(tints, (len(sides), 1)))

    seek(scene.resting_time)
    low, high = seen.min(axis=0) - GAP * width / 2, seen.max(axis=0) + GAP * width / 2
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal", frame_on=False)
    middles = [side[:, 0].min() + width / 2 for side in sides]
    ax.set_xticks(middles, ["from above", "from below"][: len(sides)])
    ax.set_yticks([])
    ax.tick_params(length=0)
    colour_bar(ax, scale, choice)
    return seek


def _facing(nodes: Array, triangles: Array) -> Array:
    """At each node, the cosine between the normal and the line of sight."""
    corners = nodes[triangles]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    cosines = np.abs(normals[:, 2]) / np.linalg.norm(normals, axis=1)
    return np.bincount(triangles.ravel(), cosines.repeat(3)) / np.bincount(triangles.ravel())


def slice_or_surface(ax: Axes, scene: Scene, choice: Choice) -> Seek:
    return (surface if scene.on_surface(choice.names[0]) else plane_slice)(ax, scene, choice)


def map_or_outline(ax: Axes, scene: Scene, choice: Choice) -> Seek:
    return (outline if scene.on_surface(choice.names[0]) else colour_map)(ax, scene, choice)


def outline(ax: Axes, scene: Scene, choice: Choice) -> Seek:
    """A field on the boundary of a plane domain, as a coloured line round the grey domain."""
    name, model = choice.names[0], scene.model
    for bulk in [other for other in scene.fields if not scene.on_surface(other)][:1]:
        cells = model.nodes(bulk)[model.simplices(bulk)]
        ax.add_collection(PolyCollection(list(cells), color=BULK, linewidths=0.5))
    segments, scale = model.simplices(name), _scale(scene, name)
    line = LineCollection(list(model.nodes(name)[segments]), linewidths=6, capstyle="round")
    ax.add_collection(line)

    def seek(time: float) -> None:
        line.set(color=scale.to_rgba(scene.at(name, time)[segments].mean(axis=1)))

    seek(scene.resting_time)
    ax.autoscale_view()
    ax.set(xlabel=coordinates(scene)[0], ylabel=coordinates(scene)[1], aspect="equal")
    colour_bar(ax, scale, choice)
    return seek
