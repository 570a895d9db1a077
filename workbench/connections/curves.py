"""The types of connection, with the test functions for their singular points.

With μ the leading stable eigenvalue of a saddle and λ its leading unstable one, the saddle quantity
is σ = Re μ + Re λ. Shilnikov's condition holds where a complex pair is the nearer of the two to the
imaginary axis. There are then infinitely many periodic orbits beside the homoclinic one.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from workbench.arrays import Array
from workbench.connections.ends import End, is_real
from workbench.connections.problem import ConnectionProblem
from workbench.continuation.problem import Event, Special
from workbench.curves.test_functions import SumOfTerms
from workbench.eigen.spectrum import Spectrum
from workbench.solution.bifurcations import CONNECTION
from workbench.solution.problem import SolutionType

SIDES = ("unstable", "stable")


def _sides(end: End, count: int) -> tuple[Array, Array]:
    """The unstable eigenvalues and the stable ones, each from the leading one on."""
    return end.eigenvalues[:count][::-1], end.eigenvalues[count:]


def _focus_test(values: Array) -> float:
    """Positive if the leading eigenvalue is real, and negative if it is one of a pair.

    It passes zero smoothly where two real ones meet, and where a pair overtakes a real one. It is
    relative to their size.
    """
    first, second, *others = values
    if is_real(first):
        gap = abs(first.real - second.real)
        test = gap * max(gap, 2 * abs(second.imag))
    else:
        gap = abs(first.real - others[0].real) if others else np.inf
        test = -2 * abs(first.imag) * min(2 * abs(first.imag), gap)
    return float(test / (abs(first) ** 2 + abs(second) ** 2))


def _type(end: End, count: int) -> str:
    unstable, stable = _sides(end, count)
    pairs = sum(not is_real(side[0]) for side in (unstable, stable) if len(side))
    if len(unstable) and len(stable):
        return ("saddle", "saddle-focus", "bifocus")[pairs]
    return f"{'stable' if len(stable) else 'unstable'} {'focus' if pairs else 'node'}"


def homoclinic_facts(end: End, count: int) -> dict[str, Any]:
    unstable, stable = end.eigenvalues[count - 1 : count + 1].tolist()
    quantity = unstable.real + stable.real
    shilnikov = not is_real(stable if quantity > 0 else unstable)
    facts = {"type": "homoclinic", "steady_state": _type(end, count)}
    return facts | {"saddle_quantity": quantity, "shilnikov": shilnikov}


def heteroclinic_facts(*counted: tuple[End, int]) -> dict[str, Any]:
    first, last = (_type(*pair) for pair in counted)
    return {"type": "heteroclinic", "steady_state": first, "target": last}


@dataclass(frozen=True, eq=False)
class ConnectionCurve(ConnectionProblem):
    @classmethod
    def solution_type(cls) -> SolutionType:
        return SolutionType(cls.tag, time_dependent=True, curve=True, periodic=False)

    def _counted(self, x: Array) -> list[tuple[End, int]]:
        return list(zip(self.ends(x), (self.leaving, self.excluded), strict=False))

    def _test_values(self, x: Array) -> dict[str, float]:
        """Each is relative, so that a value below the tolerance cannot be told from zero."""
        tests = {}
        for place, (end, count) in enumerate(self._counted(x)):
            for name, side in zip(SIDES, _sides(end, count), strict=True):
                if len(side):
                    tests[f"axis {name} {place}"] = side[0].real * self.mesh.duration
                if len(side) > 1:
                    tests[f"focus {name} {place}"] = _focus_test(side)
        return tests

    def tests(self, x: Array, tangent: Array, spectrum: Spectrum | None) -> dict[str, float]:
        """One that vanishes all along the curve, as in a conservative system, has no sign."""
        tests = self._test_values(x)
        if small := [name for name, value in tests.items() if abs(value) < self.tolerance]:
            before = self._test_values(self.reference)
            tests |= {name: 0.0 for name in small if abs(before[name]) < self.tolerance}
        return tests

    def _special(self, kind: str, x: Array, **more: Any) -> Special:
        facts = self.facts(x) | more
        return Special(kind, details={CONNECTION + name: value for name, value in facts.items()})

    def label(self, x: Array, spectrum: Spectrum | None) -> Special:
        return self._special("regular", x)

    def identify(self, event: Event) -> list[Special]:
        return [] if event.test is None else [self._singularity(event.x, *event.test.split())]

    def _singularity(self, x: Array, test: str, side: str = "", place: str = "0") -> Special:
        end, count = self._counted(x)[int(place)]
        values = _sides(end, count)[SIDES.index(side)]
        if test == "axis":
            return self._special("nonhyperbolic", x, critical_frequency=abs(float(values[0].imag)))
        meet = len(values) < 3 or abs(values[0] - values[1]) < abs(values[0].real - values[2].real)
        cause = f"{'a double' if meet else 'three leading'} {side} eigenvalue{'s' * (not meet)}"
        return self._special("focus_transition", x, cause=cause)


@dataclass(frozen=True, eq=False)
class HomoclinicCurve(ConnectionCurve):
    tag = "homoclinic curve"

    def _leading(self, x: Array) -> tuple[complex, complex]:
        unstable, stable = self.ends(x)[0].eigenvalues[self.leaving - 1 : self.leaving + 1]
        return complex(unstable), complex(stable)

    def facts(self, x: Array) -> dict[str, Any]:
        return homoclinic_facts(self.ends(x)[0], self.leaving)

    def measures(self, x: Array) -> dict[str, float]:
        return super().measures(x) | {"saddle_quantity": sum(self._leading(x)).real}

    def _test_values(self, x: Array) -> dict[str, float]:
        unstable, stable = self._leading(x)
        neutral = (unstable + stable).real / (unstable - stable).real
        return super()._test_values(x) | {"neutral": neutral}

    def _singularity(self, x: Array, test: str, side: str = "", place: str = "0") -> Special:
        if test == "neutral":
            real = all(map(is_real, self._leading(x)))
            return self._special("neutral_saddle" if real else "neutral_saddle_focus", x)
        end, rank = self.ends(x)[0], self.leaving - (side == "unstable")
        if test == "axis" and is_real(end.eigenvalues[rank]):
            # At a branch point, unlike a fold, no parameter unfolds the zero eigenvalue.
            left = end.eigenvectors(rank)[1]
            if any(SumOfTerms.projected(left, s).significant for s in end.slopes(self.free).T):
                return self._special("noncentral_homoclinic", x, steady_state="saddle-node")
        return super()._singularity(x, test, side, place)


@dataclass(frozen=True, eq=False)
class SnicCurve(ConnectionCurve):
    """The orbit leaves a saddle-node and returns to it along the centre manifold.

    So the zero eigenvalue counts at the start and is not excluded at the end, and it is one further
    equation that it vanishes.
    """

    tag = "SNIC curve"

    def facts(self, x: Array) -> dict[str, Any]:
        return {"type": "SNIC", "steady_state": "saddle-node"}

    def scalars(self, x: Array) -> list[float]:
        return [*super().scalars(x), self.ends(x)[0].eigenvalues[self.excluded].real]

    def scalar_rows(self, x: Array) -> list[Array]:
        gradient, row = np.concatenate(self.ends(x)[0].gradient(self.excluded, self.free)), 0 * x
        row[-len(gradient) :] = gradient
        return [*super().scalar_rows(x), row]

    def _neighbours(self, x: Array) -> dict[str, float]:
        """The real parts of the eigenvalues on either side of the zero one."""
        values = self.ends(x)[0].eigenvalues.real
        ranks = zip(SIDES, (self.excluded - 1, self.excluded + 1), strict=True)
        return {side: float(values[rank]) for side, rank in ranks if 0 <= rank < len(values)}

    def splitting(self, x: Array) -> list[tuple[complex, float, bool]]:
        gap = min(map(abs, self._neighbours(x).values()), default=np.inf)
        start, finish = self.centre_coordinates(x)
        return [(0.0, gap, start * finish < 0)] * 2

    def centre_coordinates(self, x: Array) -> tuple[float, float]:
        """Of the two ends, relative to the orbit. On a central orbit they have opposite signs."""
        end, (start, finish) = self.ends(x)[0], self.offsets(x)
        row = end.eigenvectors(self.excluded)[1] @ end.matrices[1] / self.amplitude(x)
        return float(row @ start[0]), float(row @ finish[-1])

    def _test_values(self, x: Array) -> dict[str, float]:
        start, finish = self.centre_coordinates(x)
        tests = {f"axis {n}": v * self.mesh.duration for n, v in self._neighbours(x).items()}
        return tests | {"central": -start * finish / (start**2 + finish**2)}

    def _singularity(self, x: Array, test: str, side: str = "", place: str = "0") -> Special:
        return self._special("noncentral_homoclinic" if test == "central" else "nonhyperbolic", x)


@dataclass(frozen=True, eq=False)
class HeteroclinicCurve(ConnectionCurve):
    tag = "heteroclinic curve"
    end_count = 2

    def facts(self, x: Array) -> dict[str, Any]:
        return heteroclinic_facts(*self._counted(x))


@dataclass(frozen=True, eq=False)
class HeteroclinicBranch(HeteroclinicCurve):
    """The first steady state has one unstable direction more, so the connection persists."""

    kind = tag = "heteroclinic"

    @classmethod
    def solution_type(cls) -> SolutionType:
        return SolutionType("heteroclinic orbits", time_dependent=True, periodic=False)

    def identify(self, event: Event) -> list[Special]:
        return [self._special("fold", event.x)] if event.turned else super().identify(event)
