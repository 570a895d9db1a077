"""A problem whose unknowns stand for a solution of a model: what a study needs to record it."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

import numpy as np

from workbench.arrays import Array, Parameters
from workbench.continuation.problem import Problem, State
from workbench.continuation.reasons import StopReason
from workbench.continuation.scales import Scales
from workbench.eigen.spectrum import Spectrum
from workbench.fem.slices import Slices
from workbench.modelling.adapted import root_of
from workbench.modelling.model import Model
from workbench.modelling.moving import MIN_CELL_VOLUME, least_volume
from workbench.modelling.pde import mesh_motion
from workbench.modelling.symmetries import Continuous
from workbench.modelling.transfer import transfer
from workbench.solution import sizing
from workbench.solution.blocks import JacobianBlock
from workbench.solution.periods import BATCH_VALUES, OverPeriod, TimeStatistics

if TYPE_CHECKING:  # as for `State`
    import typing_extensions

    S = typing_extensions.TypeVar(
        "S", bound="SolutionProblem", default="SolutionProblem", covariant=True
    )
else:
    S = TypeVar("S")

CHANGE_STEP = 1e-4  # of the difference by which a change moves to a new mesh: that is nearly affine


@dataclass(frozen=True)
class SolutionType:
    """What a table, a figure or a panel needs to know about the solutions on a branch.

    Parameters
    ----------
    title : str
        What the branch consists of, such as "periodic orbits".
    time_dependent : bool
        Whether the fields vary in time, which is then their first axis.
    floquet : bool
        Whether stability is read from Floquet multipliers, and not from eigenvalues.
    curve : bool
        Whether each point is a bifurcation, which is followed in a further parameter.
    periodic : bool
        Whether fields that vary in time repeat after their `period`. Those of a torus do not.
    """

    title: str
    time_dependent: bool = False
    floquet: bool = False
    curve: bool = False
    periodic: bool = True


@dataclass(frozen=True, eq=False)
class SolutionProblem(Problem):
    kind: ClassVar[str]  # of the branch: "steady", "orbit" or "curve"
    tag: ClassVar[str]  # names the class in stored data

    by_tag: ClassVar[dict[str, type["SolutionProblem"]]] = {}

    model: Model
    fixed: Parameters  # all values; those of the free parameters are overridden by x
    parameter: str
    scales: Scales

    def __init_subclass__(cls) -> None:
        if "tag" in vars(cls):
            cls.by_tag[cls.tag] = cls

    @classmethod
    def solution_type(cls) -> SolutionType:
        return SolutionType(cls.tag)

    @property
    def source(self) -> Model:
        """The user's own model, which `model` may extend by further unknowns at the end."""
        source: Model = getattr(self.model, "source", self.model)
        return source

    @property
    def free(self) -> tuple[str, ...]:
        """The parameters that vary, in the order in which they end x."""
        return (self.parameter,)

    def parameters(self, x: Array) -> dict[str, float]:
        values, free = dict(self.fixed), self.free
        for k, name in enumerate(free, -len(free)):
            values[name] = x.item(k)
        return values

    def describe(self, x: Array) -> str:
        values = self.parameters(x)
        return ", ".join(f"{name} = {values[name]:.10g}" for name in self.free)

    @abstractmethod
    def unknowns(self, x: Array) -> Array:
        """The model's unknowns within x, or within a change of x: a row for each time."""

    @abstractmethod
    def slices(self, x: Array) -> Slices:
        """The solution at the times at which it is shown."""

    @abstractmethod
    def measures(self, x: Array) -> dict[str, float]:
        """The table's own columns: the norm, the period and so on."""

    def observed(self, x: Array) -> dict[str, float]:
        """The model's observables; of a solution that varies in time, their means."""
        if not self.model.observable_names:
            return {}
        base, y = self.underlying(x)
        if base is not self:
            return base.observed(y)
        return {name: float(np.mean(v)) for name, v in self.model.observe(self.slices(x)).items()}

    def slices_at(self, x: Array, times: Array) -> Slices:
        return Slices(np.repeat(self.slices(x).u[:1], len(times), axis=0), self.parameters(x))

    def over_time(self, x: Array, function: Callable[[Slices], Array]) -> TimeStatistics:
        """Of a function of the state, for a solution that varies in time."""
        nodes, period = np.unique(np.asarray(self.slices(x).t)), self.measures(x)["period"]
        batch = max(1, BATCH_VALUES // self.model.size)

        def values(times: Array) -> Array:
            parts = np.split(times, range(batch, len(times), batch))
            return np.concatenate([function(self.slices_at(x, part)) for part in parts])

        return OverPeriod(values, nodes, period)

    def underlying(self, x: Array) -> tuple["SolutionProblem", Array]:
        """The plain steady or orbit problem that x solves, and x as that problem has it."""
        return self, x

    def towards(self, parameter: str, x: Array) -> tuple[Self, Array]:
        """The problem and x for going on from here in another parameter."""
        values, scales = self.parameters(x), self.scales
        if parameter != self.parameter:
            scales = replace(scales, parameter=abs(values[parameter]) or 1.0, reach=0.0)
        x = np.append(x[:-1], values[parameter])
        return replace(self, fixed=values, parameter=parameter, scales=scales), x

    def remodelled(self, model: Model, x: Array) -> tuple[Self, Array]:
        """The problem and x on another mesh in space."""
        old = self.unknowns(x)
        new = transfer(old, self.source, model, self.parameters(x), self.slices(x).t)
        return replace(self, model=model), np.concatenate([new.ravel(), x[old.size :]])

    def remodelled_change(self, model: Model, x: Array, change: Array) -> Array:
        """A change of x, such as the tangent, on another mesh in space."""
        step = CHANGE_STEP / (self.norm(change) or 1.0)
        here, ahead = (self.remodelled(model, y)[1] for y in (x, x + step * change))
        return np.asarray((ahead - here) / step)

    def distance_across_meshes(self, x: Array, other: Problem, y: Array) -> float:
        if isinstance(other, SolutionProblem) and other.source is not self.source:
            if other.kind != self.kind or root_of(other.source) is not root_of(self.source):
                return np.inf
            other, y = other.remodelled(self.source, y)
        return self.distance(x, other, y)

    def mesh_ending(self, state: State) -> StopReason | None:
        if not mesh_motion(self.source):
            return None
        now, ahead = (
            least_volume(self.source, self.slices(x))
            for x in (state.x, state.x + CHANGE_STEP * state.tangent)
        )
        return StopReason.INVERTED_MESH if ahead < now < MIN_CELL_VOLUME else None

    def defining_modes(self, x: Array) -> list[Array]:
        """The modes within x that the mesh in space must resolve, each as rows of unknowns."""
        return []

    def critical_exponents(self, x: Array) -> Array:
        """Those that lie on the axis all along the branch, and that `spectrum` leaves out."""
        return np.zeros(0, complex)

    def spectral_measures(self, x: Array, spectrum: Spectrum) -> dict[str, float]:
        """The table's columns that come from the spectrum."""
        if not self.model.diffuses_backward(self.unknowns(x)[0], self.parameters(x)):
            return {}
        # The saddle-point property asks for as many unstable modes as there are costates.
        return {"defect": spectrum.unstable - (len(spectrum) + len(spectrum.neutral)) / 2}

    def mode(self, x: Array, spectrum: Spectrum, index: int) -> Array:
        """The eigenvector of one exponent of a spectrum just computed."""
        assert spectrum.vectors is not None
        return spectrum.vectors[:, index]

    def isotropy_names(self) -> list[str]:
        """The declared reflections and rotations that leave the solutions as they are."""
        return []

    def block_sizes(self) -> dict[str, int]:
        """The size of each representation's block in the Jacobian."""
        return {}

    def jacobian_blocks(self, x: Array) -> dict[str, JacobianBlock]:
        """Each representation's block of the linearised equations."""
        return {}

    def moving_symmetries(self) -> list[Continuous]:
        """The declared continuous symmetries that move the solutions."""
        return []

    def mode_weights(self) -> Array:
        return self.scales.weights(self.model)

    def centred(self, x: Array, step: float) -> Self:
        scales = sizing.following(self, x, step)
        return self if scales is self.scales else replace(self, scales=scales)

    def narrowed(self, x: Array, tangent: Array, length: float) -> Self:
        if self.solution_type().curve:  # its sizes are those of the problem beneath it
            return self
        scales = sizing.narrowed(self, x, tangent, length)
        return self if scales is self.scales else replace(self, scales=scales)

    def spanning(self, reach: float, x: Array, tangent: Array, fresh: bool) -> Self:
        """The problem for a run over that range of the parameter.

        On a `fresh` start the range replaces the guess that was made without it.
        """
        if fresh:
            return replace(self, scales=sizing.initial(self, reach, x, tangent))
        return replace(self, scales=sizing.widened(self.scales, reach))

    def parameter_distance(self, x: Array, other: "SolutionProblem", y: Array) -> float:
        """The largest relative difference of the parameters."""
        mine, theirs = self.parameters(x), other.parameters(y)
        ranges = {other.parameter: other.scales.parameter, self.parameter: self.scales.parameter}
        if mine.keys() != theirs.keys():
            return np.inf
        return max(
            abs(value - theirs[name])
            / (ranges.get(name) or max(abs(value), abs(theirs[name])) or 1)
            for name, value in mine.items()
        )

    def to_data(self) -> dict[str, Any]:
        """All but the model and x, as plain data or arrays."""
        return {
            "fixed": dict(self.fixed),
            "parameter": self.parameter,
            "scales": self.scales.to_data(),
        }

    @classmethod
    def from_data(cls, model: Model, data: Mapping[str, Any], x: Array) -> Self:
        return cls(model, data["fixed"], data["parameter"], Scales.from_data(data["scales"]))


Solution = State[SolutionProblem]  # a point as a study holds it
