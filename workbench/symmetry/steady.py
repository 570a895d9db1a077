"""Steady states of a model with declared symmetries, travelling and rotating waves included.

x holds u, then the speeds, multipliers and freed parameters, then the parameter.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from workbench.arrays import Array, Parameters, Sparse
from workbench.continuation.direct import DirectLinearisation
from workbench.continuation.events import unresolved
from workbench.continuation.problem import Event, Problem, Special, State
from workbench.continuation.reasons import StopReason
from workbench.continuation.scales import Scales
from workbench.eigen.rightmost import stiffness
from workbench.eigen.spectrum import Spectrum
from workbench.fem.slices import Slices, Variation
from workbench.modelling.angles import wrapped
from workbench.modelling.model import Model
from workbench.modelling.symmetries import Continuous
from workbench.modelling.transfer import transfer
from workbench.solution.blocks import JacobianBlock
from workbench.steady.problem import SteadyProblem
from workbench.symmetry import checks
from workbench.symmetry.actions import ENTRY_ROUNDING
from workbench.symmetry.blockwise import FixedLinearisation, blockwise_spectrum, commutes
from workbench.symmetry.conservation import check_laws_last
from workbench.symmetry.expansion import SymmetricExpansion
from workbench.symmetry.framed import FramedModel
from workbench.symmetry.groups import Block, Group, blocks
from workbench.symmetry.neutral import (
    between_walls,
    conservative_spectrum,
    shifts_against_walls,
    still_between_walls,
    stops_short,
)
from workbench.symmetry.structure import Frame, Structure

INVARIANT = 1e-6  # the relative change below which a group element leaves a state alone
# Of its peak: a broken symmetry that has shrunk so far is about to be restored.
MIN_BREAKING_OF_PEAK = 0.02
WALLS = {
    "why": "The critical mode shifts the solution against the walls, which break the declared "
    "Translation. To classify this point and to switch at it, leave that symmetry out."
}
FADING = (
    "The walls' effect on the shift of the solution becomes too small to count here. It may fade "
    "or change sign. To tell which, leave the declared Translation out."
)
MIN_NORM = 1e-3  # relative: a smaller state is tested for invariance as if it had this size
ORTHOGONALITY_DEFECT = 1e-6  # the defect within which an element still acts orthogonally on speeds
SAME_POINT_FREQUENCY = 1e-5  # relative: critical modes so close belong to one point
MIN_BLOCK_SHARE = 0.1  # of a mode's square: it lies wholly in one block, or a few that coincide
UNFOLDS = 1e-6  # of its terms: a parameter with a larger w · F_p unfolds the zero eigenvalue
ADJOINT_ROUNDING = 1e-12  # of its largest entry: what is left in those that should vanish
BREAKING_RATE_STEP = 1e-6  # the relative step for the rate at which the symmetry breaking shrinks
APPROACH = 0.6  # of the way to the symmetric state that one step may go
MIN_BREAKING_KEPT = 0.1  # by a step: one that keeps less may have passed the symmetric state
NEARLY_RESTORED = 0.05  # the relative distance to the symmetric state at which a branch ends


@dataclass(frozen=True, eq=False)
class SymmetricProblem(SteadyProblem):
    tag = "symmetric"

    frame: Frame
    isotropy: tuple[int, ...] = (0,)  # the elements of the finite group that fix the solutions
    peak: float = 0.0  # of `symmetry_breaking` so far

    @classmethod
    def around(
        cls, model: Model, u: Array, fixed: Parameters, parameter: str, scales: Scales, frame: Frame
    ) -> Self:
        """The problem for states like u. `scales` are those of the model's own blocks."""
        count = len(model.blocks)
        scales = replace(scales, sizes=scales.sizes[:count], known=scales.known[:count])
        structure, weights = Structure.of(model, frame.laws), scales.weights(model)
        if not frame.extras(structure):
            return cls(model, fixed, parameter, scales, frame)
        framed, at = FramedModel(model, frame, u, fixed, weights), Slices(u[None], fixed)
        # Speeds and multipliers follow from u. Measured by the fastest rate, they steer no step.
        rate = stiffness(model.jacobians(at)[0], model.masses(at)[0], scales.spread(model))
        sizes = (rate / np.sqrt(weights @ framed.directions**2)).tolist()
        sizes += [rate if c.conserved else abs(fixed[c.name]) or 1.0 for c in structure.conditions]
        scales = replace(
            scales, sizes=(*scales.sizes, *sizes), known=scales.known + (True,) * len(sizes)
        )
        return cls(framed, fixed, parameter, scales, frame)

    @property
    def structure(self) -> Structure:
        return Structure.of(self.source, self.frame.laws, self.frame.dropped)

    @property
    def free(self) -> tuple[str, ...]:
        return (*self.structure.freed, self.parameter)

    @property
    def space_weights(self) -> Array:
        return self.weights[: self.source.size]

    def vector(self, u: Array, values: Mapping[str, float], parameter: float) -> Array:
        """x from its parts; extras that `values` lacks are 0."""
        extras = [values.get(name, 0.0) for name in self.frame.extras(self.structure)]
        return np.concatenate([u, extras, [parameter]])

    def extras(self, x: Array) -> dict[str, float]:
        names = self.frame.extras(self.structure)
        return dict(zip(names, x[self.source.size : -1].tolist(), strict=True))

    def isotropy_names(self) -> list[str]:
        return [self.structure.group.motions[k].name(self.source) for k in self.isotropy[1:]]

    def block_sizes(self) -> dict[str, int]:
        return {block.name: block.basis.shape[1] for block in self.blocks(self.model)}

    def jacobian_blocks(self, x: Array) -> dict[str, JacobianBlock]:
        at = self.expansion(x)
        return {
            block.name: JacobianBlock(
                tuple(basis.copy() for basis in block.partners),
                block.of(at.jacobian),
                block.of(at.mass),
            )
            for block in self.blocks(at.model)
        }

    def moving_symmetries(self) -> list[Continuous]:
        return self.frame.symmetries(self.structure)

    def measures(self, x: Array) -> dict[str, float]:
        extras = self.extras(x) | self.frame.given_speeds
        return super().measures(x) | {
            n: extras.get(n, 0.0) for n in Structure.of(self.source).generators.names
        }

    def framed_model(self, x: Array, constrained: bool = True) -> Model:
        if self.model is self.source:
            return self.model
        u = x[: self.source.size].copy()
        conditions = [c for c in self.structure.conditions if c.conserved or constrained]
        return FramedModel(
            self.source, self.frame, u, self.parameters(x), self.space_weights, conditions
        )

    def centred(self, x: Array, step: float) -> Self:
        problem = super().centred(x, step)
        problem = replace(problem, model=problem.framed_model(x))
        return replace(problem, peak=max(self.peak, problem.symmetry_breaking(x, x)))

    def towards(self, parameter: str, x: Array) -> tuple[Self, Array]:
        change = self.source, self.parameters(x), parameter
        check_laws_last(*change, self.frame.laws)
        frame = checks.lasting_frame(*change, self.frame)
        isotropy = checks.lasting(*change, self.isotropy, frame.dropped)
        return SteadyProblem.towards(replace(self, frame=frame, isotropy=isotropy), parameter, x)

    def remodelled(self, model: Model, x: Array) -> tuple[Self, Array]:
        p = self.parameters(x)
        u = transfer(x[: self.source.size], self.source, model, p)
        problem = self.around(model, u, p, self.parameter, self.scales, self.frame)
        isotropy = self.isotropy if checks.mesh_has_group(model) else (0,)
        problem = replace(problem, isotropy=isotropy, peak=self.peak)
        return problem, np.append(u, x[self.source.size :])

    def expansion(self, x: Array) -> SymmetricExpansion:
        """Of the equations without the user's constraints, which only choose the path."""
        count, p = len(self.structure.freed), self.parameters(x)
        model, scales = self.framed_model(x, constrained=False), self.scales
        if count:
            scales = replace(scales, sizes=scales.sizes[:-count], known=scales.known[:-count])
        return SymmetricExpansion(
            model, x[: model.size], p, self.parameter, scales, self._turns(x, model)
        )

    def _turns(self, x: Array, model: Model) -> list[Any]:
        generators, n, p = self.structure.generators, self.source.size, self.parameters(x)

        def padded(apply: Any) -> Any:
            return lambda basis: np.pad(apply(basis[:n]), ((0, model.size - n), (0, 0)))

        def generator(k: int) -> Any:
            return lambda basis: (
                generators.effects(basis.T, p, self.space_weights, True)[:, k].reshape(-1, n).T
                / np.sqrt(self.space_weights)[:, None]
            )

        turns = [
            padded(generator(k))
            for k, name in enumerate(generators.names)
            if name not in self.frame.speeds
        ]
        group = self.structure.group
        for k in self.isotropy:
            matrix = group.matrices[k]
            if not generators.names and abs(matrix - matrix.T).max() > ENTRY_ROUNDING:
                return [padded(lambda basis, g=matrix: g.T @ basis - g @ basis)]
        return turns

    def actions(self, model: Model, elements: Sequence[int]) -> list[Sparse]:
        """The elements' matrices on the model's unknowns: speeds and multipliers move with u."""
        matrices = [self.structure.group.matrices[k] for k in elements]
        if not isinstance(model, FramedModel) or not model.extras:
            return matrices
        carried = [model.directions, *model.normals.T[:, :, None]]
        extended = []
        for matrix in matrices:
            small = [
                np.linalg.lstsq(c, matrix @ c, rcond=None)[0].round(9) for c in carried if c.size
            ]
            extended.append(sparse.csr_array(sparse.block_diag([matrix, *small])))
        return extended

    def fixing(self, *vectors: Array, among: Sequence[int] | None = None) -> tuple[int, ...]:
        """The elements that leave all these vectors alone."""
        among = range(len(self.structure.group.motions)) if among is None else among
        root = np.sqrt(self.weights[:-1])
        return tuple(
            k
            for k, matrix in zip(among, self.actions(self.model, among), strict=True)
            if abs(matrix @ matrix.T - sparse.eye_array(len(root))).max() < ORTHOGONALITY_DEFECT
            and all(
                np.linalg.norm(root * (matrix @ v[:-1] - v[:-1]))
                <= INVARIANT * max(self.norm(v), MIN_NORM)
                for v in vectors
            )
        )

    def blocks(self, model: Model) -> list[Block]:
        """The fixed-point block first; none if the solutions have no symmetry."""
        if len(self.isotropy) == 1:
            return []
        matrices, n = self.actions(model, self.isotropy), self.source.size
        key = (
            self.isotropy,
            b"".join((m[n:, n:].toarray().round(6) + 0.0).tobytes() for m in matrices),
        )
        if key not in self.structure.blocks:
            motions = [self.structure.group.motions[k] for k in self.isotropy]
            self.structure.blocks[key] = blocks(self.source, Group(motions, matrices))
        return self.structure.blocks[key]

    @cached_property
    def _fixed_block(self) -> Block | None:
        found = self.blocks(self.model)
        return found[0] if found and found[0].name == "symmetric" else None

    def symmetric_basis(self, mode: Array) -> Sparse | None:
        block = self._fixed_block
        return block.basis if block and block.share(mode) > 1 - INVARIANT**2 else None

    def linearise(self, x: Array) -> DirectLinearisation:
        block, at = self._fixed_block, self.slices(x)
        matrix = self.model.jacobians(at)[0]
        column = self.model.evaluate(at, Variation(parameter=self.parameter)).T
        if block is None or not commutes(matrix, [block], self.weights[:-1] ** -0.5):
            return self._linearisation(x, matrix, column)
        return FixedLinearisation(x, matrix, column, block)

    def spectrum(self, x: Array, count: int, near: Spectrum | None) -> Spectrum:
        at = self.expansion(x)
        if self.frame.fixed_speeds:
            return conservative_spectrum(at, count, near)
        parts = self.blocks(at.model)
        backward = self.model.diffuses_backward(x[:-1], at.parameters)
        extras = at.model.size - self.source.size
        felt = near is not None and near.vectors is not None and len(near.neutral) < extras
        if near is not None and felt and len(self.frame.speeds) == 1 and not backward:
            free = still_between_walls(at, self.source, self.moving_symmetries()[0], count, near)
            if free is not None:
                return free
        if parts and not backward and commutes(at.jacobian, parts, at.sizes):
            spectrum = blockwise_spectrum(at, count, near, parts)
        else:
            spectrum = self._spectrum_of(at, count, near)
        spectrum = replace(spectrum, neutral=np.zeros(extras, complex))
        if not self.frame.speeds or backward:
            return spectrum
        return between_walls(at, self.source, spectrum, self.moving_symmetries(), count)

    def _meets_walls(self, event: Event) -> bool:
        """Whether a critical mode shifts the solution, against walls that it feels."""
        spectrum, extras = event.spectrum, self.model.size - self.source.size
        if spectrum is None or spectrum.vectors is None or event.turned:
            return False
        felt = len(spectrum.neutral) < extras - len(self.structure.freed)
        vectors = spectrum.vectors[:, event.critical]
        return felt and shifts_against_walls(self.expansion(event.x), vectors)

    def mode_weights(self) -> Array:
        return self.weights[: -1 - len(self.structure.freed)]

    def identify(self, event: Event) -> list[Special]:
        if event.spectrum is not None and self.frame.speeds and self._meets_walls(event):
            if stops_short(event.spectrum, event.critical):
                return [unresolved(FADING)]
            return [
                Special("hopf" if frequency else "branch", count, frequency or None, None, WALLS)
                for frequency, count in event.spectrum.by_frequency(event.critical)
            ]
        if self.structure.freed:
            return self._identify_constrained(event)
        spectrum, parts = event.spectrum, self.blocks(self.model)
        specials = super().identify(event)
        if not parts or spectrum is None or spectrum.vectors is None:
            return specials
        return [self._represented(special, spectrum, event.critical, parts) for special in specials]

    def _represented(
        self, special: Special, spectrum: Spectrum, critical: Array, parts: list[Block]
    ) -> Special:
        assert spectrum.vectors is not None
        offsets = np.abs(np.abs(spectrum.exponents.imag[critical]) - (special.frequency or 0))
        vectors = spectrum.vectors[
            :,
            critical[
                offsets
                <= offsets.min(initial=np.inf) + SAME_POINT_FREQUENCY * (special.frequency or 1)
            ],
        ]
        names = [
            part.name for part in parts if any(part.share(v) > MIN_BLOCK_SHARE for v in vectors.T)
        ]
        return replace(special, details={**special.details, "representation": " + ".join(names)})

    def _identify_constrained(self, event: Event) -> list[Special]:
        """The path may turn where the equations are regular, and pass their folds straight."""
        if event.spectrum is None or not len(event.critical):
            return [Special("fold")]
        at, specials = self.expansion(event.x), []
        for frequency, count in event.spectrum.by_frequency(event.critical):
            if frequency:
                specials.append(self._special(event, frequency, count))
                continue
            adjoint = at.kernel(0.0, count).adjoint
            pushes = [at.derivative(Variation(parameter=name)) for name in self.free]
            # The terms alone would be mere rounding where the mode misses the pushed equations.
            terms = UNFOLDS * np.abs(adjoint) + ADJOINT_ROUNDING * np.abs(adjoint).max(axis=0)
            fold = any((np.abs(push @ adjoint) > np.abs(push) @ terms).any() for push in pushes)
            specials.append(Special("fold" if fold and count == 1 else "branch", count))
        return specials

    def symmetry_breaking(self, x: Array, y: Array) -> float:
        """How far y is from having the frame's symmetries, signed by its likeness to x.

        It is the volume that the generators span, which vanishes when they become dependent.
        """
        if not self.frame.speeds:
            return 0.0
        states, p = np.array([x, y])[:, : self.source.size], self.parameters(x)
        root = np.sqrt(self.source.weights)[:, None]
        first, second = root * self.structure.generators.apply(self.frame.speeds, states, p)
        volume = np.sqrt(abs(np.linalg.det(first.T @ first)))
        return float(np.linalg.det(first.T @ second) / volume) if volume else 0.0

    def _shrinking(self, x: Array, tangent: Array) -> tuple[float, float]:
        size = self.symmetry_breaking(x, x)
        return size, (
            size - self.symmetry_breaking(x, x + BREAKING_RATE_STEP * tangent)
        ) / BREAKING_RATE_STEP

    def longest_step(self, x: Array, tangent: Array) -> float:
        size, rate = self._shrinking(x, tangent)
        return APPROACH * size / rate if rate > 0 else np.inf

    def admissible(self, start: Array, end: Array) -> bool:
        return self.symmetry_breaking(start, end) >= MIN_BREAKING_KEPT * self.symmetry_breaking(
            start, start
        )

    def ending(self, state: State) -> StopReason | None:
        size, rate = self._shrinking(state.x, state.tangent)
        return (
            StopReason.SYMMETRIC
            if size < MIN_BREAKING_OF_PEAK * self.peak and size < NEARLY_RESTORED * rate
            else None
        )

    def distance(self, x: Array, other: Problem, y: Array) -> float:
        if not isinstance(other, SteadyProblem) or other.source is not self.source:
            return np.inf
        n = self.source.size
        apart = wrapped(self.source, x[:n] - y[:n])
        if self.frame.speeds:  # a slight shift along the group orbit is no distance
            root = np.sqrt(self.space_weights)
            along = self.structure.generators.apply(
                self.frame.speeds, (x[None, :n] + y[None, :n]) / 2, self.parameters(x)
            )[0]
            shift = along @ np.linalg.lstsq(root[:, None] * along, root * apart, rcond=None)[0]
            apart = np.hypot(
                apart - shift, shift * min(1.0, float(np.linalg.norm(root * shift))) ** 2
            )
        return max(
            float(np.sqrt(apart**2 @ self.space_weights)), self.parameter_distance(x, other, y)
        )

    def to_data(self) -> dict[str, Any]:
        own = {"frame": self.frame.to_data(), "isotropy": list(self.isotropy), "peak": self.peak}
        return super().to_data() | own

    @classmethod
    def from_data(cls, model: Model, data: Mapping[str, Any], x: Array) -> Self:
        scales, frame = Scales.from_data(data["scales"]), Frame.from_data(data["frame"])
        if frame.extras(Structure.of(model, frame.laws)):
            count = len(model.blocks)
            weights = replace(scales, sizes=scales.sizes[:count]).weights(model)
            p = {**data["fixed"], data["parameter"]: float(x[-1])}
            model = FramedModel(model, frame, x[: model.size], p, weights)
        return cls(
            model,
            data["fixed"],
            data["parameter"],
            scales,
            frame,
            tuple(data["isotropy"]),
            data["peak"],
        )
