"""Connections of a model with conserved quantities, which are sought on one level set.

The steady states of such a model are not isolated. Those of the model with the conservation laws as
algebraic equations are, and it has the same orbits.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from workbench.arrays import Array, Parameters
from workbench.continuation.scales import Scales
from workbench.fem.slices import MatrixStack, Slices, Variation
from workbench.modelling.model import Model
from workbench.symmetry.framed import FramedModel
from workbench.symmetry.structure import Frame, Structure


class LevelSet(FramedModel):
    """Without speeds or freed parameters all slices share one model, and are evaluated at once."""

    def _along(self, variations: tuple[Variation, ...]) -> list[Variation]:
        def own(vector: Array | None) -> Array | None:
            return None if vector is None else vector[..., : self.source.size]

        return [Variation(own(v.u), own(v.rate), v.parameter) for v in variations]

    def evaluate(self, at: Slices, *variations: Variation) -> Array:
        inner, along, size = self._inner(at), self._along(variations), self.source.size
        rows = self.source.evaluate(inner, *along)
        linear = at.u if not variations else variations[0].u if len(variations) == 1 else None
        if linear is not None:
            rows = rows + linear[..., size:] @ self._unfolding.T
        held = zip(self._conditions, self.frame.held, strict=True)
        return np.column_stack([rows, *(c.defect(inner, value, *along) for c, value in held)])

    def jacobians(self, at: Slices, *variations: Variation) -> MatrixStack:
        inner, along = self._inner(at), self._along(variations)
        stack = self.source.jacobians(inner, *along)
        columns = np.zeros((len(stack), self.size, len(self.extras)))
        columns[:, : self.source.size] = 0 if variations else self._unfolding
        rows = np.stack([c.density.gradients(inner, *along) for c in self._conditions], axis=1)
        return self._bordered(stack, columns, rows)

    def masses(self, at: Slices) -> MatrixStack:
        stack, count = self.source.masses(self._inner(at)), len(self.extras)
        columns = np.zeros((len(stack), self.size, count))
        return self._bordered(stack, columns, np.zeros((len(stack), count, self.source.size)))


def level_set_of(model: Model, laws: tuple[str, ...], states: Array, p: Parameters) -> Frame | None:
    """The one through these states, for the declared laws and those that were found."""
    if not (model.symmetries or laws):
        return None
    return Frame((), Structure.of(model, laws).held_values(states, p), laws)


def is_level_set(model: Model, frame: Frame) -> bool:
    """Whether the frame neither moves nor has a constraint, either of which changes the orbits."""
    return not (frame.speeds or Structure.of(model, frame.laws).freed)


def restricted(
    model: Model, frame: Frame | None, p: Parameters, scales: Scales, times: Array, states: Array
) -> tuple[Model, Scales, Array]:
    """The model on the level set, and the scales and the path's states with its multipliers."""
    if frame is None or not frame.held:
        return model, scales, states
    count = len(frame.held)
    rate = float(np.max((np.diff(states, axis=0) ** 2 @ model.weights) ** 0.5 / np.diff(times)))
    sizes, known = scales.sizes + (rate,) * count, scales.known + (True,) * count
    scales = replace(scales, sizes=sizes, known=known, first=())
    model = LevelSet(model, frame, states.mean(axis=0), p, model.weights)
    return model, scales, np.pad(states, ((0, 0), (0, count)))


def to_data(model: Model) -> dict[str, Any]:
    if not (isinstance(model, FramedModel) and model.extras):
        return {}
    return {"frame": model.frame.to_data(), "frame_reference": model.reference}


def from_data(source: Model, data: Mapping[str, Any], p: Parameters) -> Model:
    if "frame" not in data:
        return source
    frame = Frame.from_data(data["frame"])
    return LevelSet(source, frame, data["frame_reference"], p, source.weights)
