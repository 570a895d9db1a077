"""Continuous symmetries by their generators ξ, and the equations in a frame that moves along them.

With u(t) = exp(−s t ξ) U(t), the equations become M U̇ = F(U) + s M ξU, where the speed s is one
more parameter (Beyn and Thümmler, SIAM J. Appl. Dyn. Syst. 3, 2004).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np

from workbench.arrays import Array, Parameters
from workbench.equations.reduced_order import rewritten
from workbench.equations.scope import AXES, alias
from workbench.fem.regions import equal_rows
from workbench.fem.slices import Slices, Variation
from workbench.linear.factor import Factor, factorise
from workbench.modelling.generators import Generator
from workbench.modelling.model import Model
from workbench.modelling.pde import PDE, nonlocal_terms, unknowns_of
from workbench.modelling.symbolic import SymbolicModel, solved_arguments
from workbench.modelling.symmetries import Continuous, Gauge, Rotation, Translation, turning_plane
from workbench.symmetry.actions import gauge_generator

MOVED = 1e-6  # a relative change along the whole group orbit below this is none
MESH_NOISE = 0.05  # what a mesh makes of a symmetry that it has only approximately
SMOOTHING_PASSES = 3  # on the coarsest useful sphere, these leave a fifth of that

M = TypeVar("M", bound=Model, covariant=True)


def speed_name(symmetry: Continuous) -> str:
    """The table's column."""
    if isinstance(symmetry, Gauge):
        return f"speed_{''.join(symmetry.fields)}"
    if isinstance(symmetry, Generator):
        return f"speed_{symmetry.name}"
    if isinstance(symmetry, Rotation):
        return "speed_rotation" + f"_{symmetry.axis}" * bool(symmetry.axis)
    return f"speed_{symmetry.axis}"


def _applied(model: SymbolicModel, symmetry: Continuous, field: str) -> str:
    names = [alias(k) if n in model.hidden_fields else n for k, n in enumerate(model.field_names)]
    k = model.field_names.index(field)
    if isinstance(symmetry, Translation):
        return f"d{symmetry.axis}({names[k]})"
    if isinstance(symmetry, Rotation):
        x, y = (AXES[axis] for axis in turning_plane(symmetry))
        return f"({x}*d{y}({names[k]}) - {y}*d{x}({names[k]}))"
    assert isinstance(symmetry, Gauge)
    row = -gauge_generator(model, symmetry)[k]
    return f"({' + '.join(f'({row[j]})*{names[j]}' for j in np.flatnonzero(row)) or 0})"


def variant(model: SymbolicModel, **changes: Any) -> SymbolicModel:
    build: Callable[..., SymbolicModel] = type(model)
    arguments = solved_arguments(model) | changes
    if model.hidden_fields:  # whose equations are no text
        arguments["equations"] = rewritten(model.system, arguments)
    return build(**arguments)


def auxiliary(model: SymbolicModel, equations: Mapping[str, str], **changes: Any) -> SymbolicModel:
    """Other expressions over the same unknowns, to be assembled by the same machinery."""
    changes |= {"mass": None, "observables": None}
    if isinstance(model, PDE):
        changes["boundary"] = unknowns_of(model)
    return variant(
        model, equations={n: equations.get(n, "0") for n in model.field_names}, **changes
    )


class Generators(ABC, Generic[M]):
    """Those of a model's continuous symmetries, the ones in space first."""

    def __init__(self, model: M, symmetries: Sequence[Continuous]) -> None:
        self.model = model
        self.symmetries = sorted(symmetries, key=lambda symmetry: isinstance(symmetry, Gauge))
        self.names = [speed_name(symmetry) for symmetry in self.symmetries]

    @property
    @abstractmethod
    def moving(self) -> Model:
        """The model with a parameter for each speed."""

    @abstractmethod
    def apply(self, names: Sequence[str], u: Array, p: Parameters, modes: bool = False) -> Array:
        """ξu for (m, n) states, or for perturbations if `modes`: (m, n, generator)."""

    def effects(self, u: Array, p: Parameters, weights: Array, modes: bool = False) -> Array:
        """ξu for each generator as a weighted column; exactly 0 where u has that symmetry."""
        root = np.sqrt(weights)[:, None]
        effects = (root * self.apply(self.names, u, p, modes)).reshape(u[:, : len(root)].size, -1)
        lengths = np.linalg.norm(self._smoothed(effects), axis=0)
        size = np.linalg.norm(root.T * u[:, : len(root)])
        for k, symmetry in enumerate(self.symmetries):
            in_space = isinstance(symmetry, Translation | Rotation)
            extent = np.ptp(self.model.nodes(), axis=0).max() if in_space else 1.0
            least = MOVED * size / (extent if isinstance(symmetry, Translation) else 1)
            if isinstance(symmetry, Rotation):
                shifts = [f"speed_{AXES[axis]}" for axis in turning_plane(symmetry)]
                gradient = root * self.apply(shifts, u, p, modes)
                least = max(
                    least, MESH_NOISE * extent / 4 * np.linalg.norm(self._smoothed(gradient))
                )
            if not lengths[k] > least:
                effects[:, k] = 0
        return effects

    def _smoothed(self, effects: Array) -> Array:
        """Weighted columns without what varies from node to node, which on a sphere or a ball is
        most of the effect of a rotation that leaves the true solution alone."""
        model = self.model
        axes = any(isinstance(s, Rotation) and s.axis for s in self.symmetries)
        if not (isinstance(model, PDE) and (model.domain.is_surface or axes)):
            return effects
        root = np.sqrt(model.weights)[:, None]
        values = effects.reshape(-1, model.size, effects.shape[-1]) / root
        for name in (name for name in model.field_names if name not in model.system.lumped):
            to_nodes, from_nodes = model.nodal_maps(name)
            simplices = model.simplices(name)
            corners = equal_rows(np.ones(simplices.shape), simplices, to_nodes.shape[0])
            near = corners.T @ corners
            average = from_nodes @ (near / near.sum(axis=1)[:, None]) @ to_nodes
            for block in values[:, model.blocks[name]]:
                for _ in range(SMOOTHING_PASSES):
                    block[:] = average @ block
        return np.asarray((root * values).reshape(effects.shape))

    def broken(
        self, u: Array, p: Parameters, weights: Array, rates: Array | None = None
    ) -> tuple[str, ...]:
        """The generators that move the states independently of each other, and of time."""
        if not self.names:
            return ()
        known = [] if rates is None else [(np.sqrt(weights) * rates).ravel()]
        known, active = [self._smoothed(v[:, None])[:, 0] for v in known], []
        effects = self._smoothed(self.effects(u, p, weights))
        for name, effect in zip(self.names, effects.T, strict=True):
            basis = np.linalg.qr(np.reshape(known, (len(known), len(effect))).T)[0]
            if np.linalg.norm(effect - basis @ (basis.T @ effect)) > MESH_NOISE * np.linalg.norm(
                effect
            ):
                known.append(effect)
                active.append(name)
        return tuple(active)


class TypedGenerators(Generators[SymbolicModel]):
    """Each is typed as a term of the equations, and assembled like them."""

    def __init__(self, model: SymbolicModel, symmetries: Sequence[Continuous]) -> None:
        super().__init__(model, symmetries)
        self._count = model.blocks[model.field_names[-1]].stop  # without the means

    def _terms(self, symmetries: Sequence[Continuous], field: str) -> str:
        return " + ".join(f"{speed_name(s)}*{_applied(self.model, s, field)}" for s in symmetries)

    @cached_property
    def moving(self) -> SymbolicModel:
        if not self.symmetries:
            return self.model
        arguments = solved_arguments(self.model)
        equations = {}
        for name, text in arguments["equations"].items():
            row = arguments["mass"].get(name, {name: "1"})
            drift = "".join(
                f" + ({m}\n)*({self._terms(self.symmetries, f)})" for f, m in row.items()
            )
            equations[name] = f"({text}\n){drift}" if row else text
        parameters = arguments["parameters"] | dict.fromkeys(self.names, 0.0)
        return variant(self.model, equations=equations, parameters=parameters)

    @cached_property
    def _assembler(self) -> tuple[SymbolicModel, Factor]:
        symmetries = list(self.symmetries)
        # The gradient is what a rotation's effect is compared with.
        axes = [AXES[k] for s in symmetries if isinstance(s, Rotation) for k in turning_plane(s)]
        symmetries = list(dict.fromkeys([*symmetries, *map(Translation, axes)]))
        model = auxiliary(
            self.model,
            {name: self._terms(symmetries, name) for name in self.model.field_names},
            parameters={**self.model.parameters, **{speed_name(s): 0.0 for s in symmetries}},
        )
        return model, factorise(model.mass_matrix(np.zeros(model.size), model.parameters))

    def apply(self, names: Sequence[str], u: Array, p: Parameters, modes: bool = False) -> Array:
        result = np.zeros((len(u), self.model.size, len(names)), u.dtype)
        fields = u[:, : self._count]
        at = Slices(np.zeros((1, self._count)) if modes else fields, p)
        for k, name in enumerate(names):
            model, gram = self._assembler
            tested = model.evaluate(at, Variation(parameter=name), *[Variation(fields)] * modes)
            result[:, : self._count, k] = gram.solve(tested.T).T
            if convolutions := nonlocal_terms(self.model):
                convolutions.fill_moments(result[:, :, k], p)
        return result
