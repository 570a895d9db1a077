"""Pictures by which to choose a branch at a bifurcation: by name, or by its coefficients z."""

from cmath import phase, rect
from collections.abc import Mapping, Sequence
from functools import partial
from math import degrees, radians
from typing import Any

import ipywidgets as widgets
import numpy as np

from workbench.arrays import Array
from workbench.plots.scene import Scene
from workbench.plots.thumbnails import thumbnail
from workbench.solution.operations import Direction
from workbench.study.point import Point

from .controls import Controls, column, row, words

THUMBNAIL_SIZE = 78, 54


class Chooser:
    """`direction` is the named one that is chosen, or None once z has been edited."""

    def __init__(
        self,
        make: Controls,
        point: Point,
        directions: Sequence[Direction],
        kernel: Sequence[Mapping[str, Array]],
    ) -> None:
        self._make, self._point, self._kernel = make, point, kernel
        self.direction: Direction | None = directions[0] if directions else None
        self.buttons = {
            direction.name: make.button(
                direction.name,
                f"{direction.name}, {direction.criticality or 'criticality not known'}",
                partial(self._choose, direction),
                "direction",
            )
            for direction in directions
        }
        cards = [self._card(d.z, self.buttons[d.name]) for d in directions]
        self.moduli: list[Any] = []
        self.phases: list[Any] = []
        self.preview = self._picture(()).add_class("wb-preview")
        self._previewed: tuple[complex, ...] = ()
        self._caption = caption = words("", "caption")
        basis = [self._basis_card(k) for k in range(len(kernel))] if len(kernel) > 1 else []
        self._predicted = column(self.preview, caption, name="card")
        self._predicted.layout.display = None if basis else "none"
        strip = row(*cards, *([row(*basis, name="basis")] if basis else []), name="strip")
        self.widget = row(strip, self._predicted, name="chooser")

    def _picture(self, z: Sequence[complex]) -> Any:
        image = widgets.Image(value=self._png(z), width=THUMBNAIL_SIZE[0], height=THUMBNAIL_SIZE[1])
        image.layout.visibility = None if image.value else "hidden"
        return image.add_class("wb-thumbnail")

    def _png(self, z: Sequence[complex]) -> bytes:
        kernel = self._kernel
        if len(z) != len(kernel) or not any(z):
            return b""
        field = max(kernel[0], key=lambda name: round(float(np.abs(kernel[0][name]).max()), 6))
        return thumbnail(Scene.of_kernel(self._point, kernel, z), field, *THUMBNAIL_SIZE)

    def _card(self, z: Sequence[complex], control: Any) -> Any:
        pictured = len(z) == len(self._kernel) > 0
        return column(*([self._picture(z)] if pictured else []), control, name="card")

    def _basis_card(self, index: int) -> Any:
        name = f"z{index + 1}"
        hopf = any(np.iscomplexobj(values) for values in self._kernel[0].values())
        tip = f"The {'modulus of the ' if hopf else ''}coefficient of this mode"
        entry = self._make.watched(widgets.FloatText(step=0.25), "z", tip, 56, self._edit)
        self.moduli.append(entry)
        lines = [row(name, entry, name="pair")]
        if hopf:
            tip = "Its phase, in degrees"
            angle = self._make.watched(widgets.FloatText(step=15), "phase", tip, 56, self._edit)
            self.phases.append(angle)
            lines.append(row("∠°", angle, name="pair"))
        unit = [float(k == index) for k in range(len(self._kernel))]
        return column(self._picture(unit), *lines, name="card")

    @property
    def z(self) -> tuple[complex, ...]:
        if self.direction is not None:
            return self.direction.z
        if not any(angle.value for angle in self.phases):
            return tuple(entry.value for entry in self.moduli)
        pairs = zip(self.moduli, self.phases, strict=True)
        return tuple(rect(entry.value, radians(angle.value)) for entry, angle in pairs)

    def update(self, side: int) -> None:
        for name, button in self.buttons.items():
            chosen = self.direction is not None and name == self.direction.name
            (button.add_class if chosen else button.remove_class)("wb-chosen")
        if self.direction is not None:
            for entry, value in zip(self.moduli, self.direction.z, strict=False):
                entry.value = round(abs(value) if self.phases else value.real, 4)
            for angle, value in zip(self.phases, self.direction.z, strict=False):
                angle.value = round(degrees(phase(value)), 2) if abs(value) > 1e-9 else 0
        criticality = self.direction and self.direction.criticality
        self._caption.value = f"predicted<br>{criticality or ''}"
        z = tuple(side * value for value in self.z)
        if self.moduli and z != self._previewed:
            self._previewed, self.preview.value = z, self._png(z)
            self.preview.layout.visibility = None if self.preview.value else "hidden"

    def _choose(self, direction: Direction) -> None:
        self.direction = direction

    def _edit(self) -> None:
        self.direction = None
