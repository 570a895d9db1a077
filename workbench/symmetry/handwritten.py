"""Continuous symmetries of hand-written models, whose generators are matrices on the unknowns."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

from workbench.arrays import Array, Parameters, Sparse, irregular
from workbench.fem.slices import MatrixStack, Slices, Variation
from workbench.linear.factor import factorise
from workbench.modelling import differences
from workbench.modelling.generators import Generator
from workbench.modelling.model import Model
from workbench.modelling.symmetries import Continuous, Gauge
from workbench.symmetry.generators import Generators

_SMOOTHINGS = 40  # each halves the second harmonic against the first
_REGULARISATION = 1e-14  # of a matrix of norm 1 that has a kernel
_LONG_WAVE = 0.4  # of a generator's norm: what central differences on 16 points make of sin x
_LEVEL, _AMPLITUDE = 0.5, 0.25  # of the smooth state, which is then positive like the others


def affine(model: Model, symmetry: Continuous) -> tuple[Sparse, Array]:
    """The generator as ξu = A u + b."""
    if isinstance(symmetry, Generator):
        return symmetry.affine(model.size)
    assert isinstance(symmetry, Gauge)
    numbers = np.arange(model.size)
    real, imag = (numbers[model.blocks[name]] for name in symmetry.pairs[0])
    half = sparse.csr_array((np.ones(len(real)), (real, imag)), (model.size,) * 2)
    return sparse.csr_array(half - half.T), np.zeros(model.size)


class MatrixGenerators(Generators[Model]):
    @cached_property
    def _maps(self) -> dict[str, tuple[Sparse, Array]]:
        return {n: affine(self.model, s) for n, s in zip(self.names, self.symmetries, strict=True)}

    @cached_property
    def moving(self) -> Model:
        return MovingModel(self.model, self._maps) if self.symmetries else self.model

    def apply(self, names: Sequence[str], u: Array, p: Parameters, modes: bool = False) -> Array:
        result = np.zeros((len(u), self.model.size, len(names)), u.dtype)
        for k, name in enumerate(names):
            matrix, offset = self._maps[name]
            result[:, :, k] = (matrix @ u[:, : self.model.size].T).T + (0 if modes else offset)
        return result


class MovingModel(Model):
    """M u̇ = F(u) + Σ s M ξu, with a parameter for each speed s."""

    def __init__(self, source: Model, maps: Mapping[str, tuple[Sparse, Array]]) -> None:
        self._source, self._maps = source, maps
        self.size, self.blocks, self.weights = source.size, source.blocks, source.weights
        self.field_names, self.dimension = source.field_names, source.dimension
        self.observable_names = source.observable_names
        self.autonomous, self.constant_mass = source.autonomous, source.constant_mass
        self.parameters = {**source.parameters, **dict.fromkeys(maps, 0.0)}

    def _own(self, p: Parameters) -> Parameters:
        return {name: p[name] for name in self._source.parameters}

    def residual(self, u: Array, p: Parameters, t: float = 0.0) -> Array:
        drift = sum(p.get(name, 0.0) * (a @ u + b) for name, (a, b) in self._maps.items())
        residual: Array = self._source.residual(u, self._own(p), t) + self.mass_matrix(u, p) @ drift
        return residual

    def jacobian(self, u: Array, p: Parameters, t: float = 0.0) -> Sparse:
        drift = sum(p.get(name, 0.0) * a for name, (a, _) in self._maps.items())
        own = sparse.csr_array(self._source.jacobian(u, self._own(p), t))
        return own + self.mass_matrix(u, p) @ drift

    def mass_matrix(self, u: Array, p: Parameters) -> Sparse:
        return sparse.csr_array(self._source.mass_matrix(u, self._own(p)))

    def _with_speeds(self, at: Slices) -> Slices:
        return replace(at, parameters={**self.parameters, **at.parameters})

    def evaluate(self, at: Slices, *variations: Variation) -> Array:
        return super().evaluate(self._with_speeds(at), *variations)

    def jacobians(self, at: Slices, *variations: Variation) -> MatrixStack:
        return super().jacobians(self._with_speeds(at), *variations)

    @cached_property
    def _pattern(self) -> Array:
        """With the entries that only a speed other than 0 brings."""
        u, speeds = self.sample_states(1)[0], irregular(len(self._maps))
        p = {**self.parameters, **dict(zip(self._maps, speeds.tolist(), strict=True))}
        generic = [self.jacobian(u, p), self.jacobian(u, self.parameters), self.mass_matrix(u, p)]
        return differences.stack(generic, np.zeros(0, np.int64), float)[1]

    def fields(self, at: Slices) -> dict[str, Array]:
        return self._source.fields(replace(at, parameters=self._own(at.parameters)))

    def mode_fields(self, vectors: Array) -> dict[str, Array]:
        return self._source.mode_fields(vectors)

    def square_norm(self, at: Slices) -> Array:
        return self._source.square_norm(replace(at, parameters=self._own(at.parameters)))

    def observe(self, at: Slices) -> dict[str, Array]:
        return self._source.observe(replace(at, parameters=self._own(at.parameters)))


def flowed(
    model: Model, symmetry: Generator, fields: Mapping[str, Array], amounts: Array
) -> dict[str, Array]:
    """exp(−φ ξ) of fields whose first axis is time, with a φ for each time."""
    matrix, offset = symmetry.affine(model.size)
    whole = sparse.block_array([[matrix, offset[:, None]], [None, [[0.0]]]], format="csr")
    states = np.array(
        [
            model.state({name: rows[k] for name, rows in fields.items()}, model.parameters)
            for k in range(len(amounts))
        ]
    )
    for u, amount in zip(states, amounts, strict=True):
        u[:] = expm_multiply(-amount * whole, np.append(u, 1.0))[:-1]
    return model.fields(Slices(states, model.parameters))


def longest_wave(model: Model, matrix: Sparse, p: Parameters) -> Array:
    """The vector that the generator changes most slowly, scaled to a greatest entry of 1.

    A difference quotient also takes the shortest waves for long ones. The Jacobian does not.
    """
    jacobian = model.jacobians(Slices(np.full((1, model.size), _LEVEL), p))[0]
    jacobian.data = np.nan_to_num(jacobian.data, nan=0, posinf=0, neginf=0)
    units = [m / (abs(m).sum(axis=1).max() or 1.0) for m in (matrix, jacobian)]
    roughness = sum(m.T @ m for m in units) + _REGULARISATION * sparse.eye_array(model.size)
    smoother, wave = factorise(sparse.csr_array(roughness)), irregular(model.size)
    for _ in range(_SMOOTHINGS):
        wave = matrix @ smoother.solve(wave)
        wave /= np.abs(wave).max() or 1.0
    return wave


def full_turn(model: Model, symmetry: Generator) -> float:
    """The amount after which the longest wave is back in its place; for a phase, 2π."""
    matrix = symmetry.affine(model.size)[0]
    wave = longest_wave(model, matrix, model.parameters)
    rate = np.linalg.norm(matrix @ wave)
    return float(2 * np.pi * (np.linalg.norm(wave) / rate if rate else 1.0))


def defects(model: Model, symmetry: Continuous, p: Parameters) -> Array:
    """How far each equation is from G′ξu = ξG, relative to the terms of all, in ascending order.

    A grid has a symmetry of space only for smooth states, so a generator that differentiates is
    tried on one. The equations may also transform as the duals of the unknowns, as in a weak form.
    """
    matrix, offset = affine(model, symmetry)
    wave, (u, rate) = longest_wave(model, matrix, p), model.sample_states(2)
    if np.abs(matrix @ wave).max() < _LONG_WAVE * np.abs(wave).max() * abs(matrix).sum(1).max():
        u, rate = _LEVEL + _AMPLITUDE * wave, _AMPLITUDE * wave
    at = Slices(u[None], p, rate[None])
    along = Variation((matrix @ u + offset)[None], (matrix @ rate)[None])
    value, change = (np.nan_to_num(model.evaluate(at, *v)[0]) for v in ((), (along,)))
    # For a phase both sides vanish, and only the terms that cancel in G′ give a scale.
    size = np.nan_to_num(abs(model.jacobians(at)[0]) @ np.abs(offset)).max() + np.abs(change).max()
    found = [
        np.sort(np.abs(change - image)) / (size + np.abs(image).max() or 1.0)
        for image in (matrix @ value, -matrix.T @ value)
    ]
    return np.asarray(min(found, key=np.sum))
