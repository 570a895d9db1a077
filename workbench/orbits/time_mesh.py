"""Choosing the time mesh: its size from a tolerance, its points by equidistributing the error."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from math import ceil, gcd, inf
from numbers import Integral, Real
from typing import Any, Self

import numpy as np

from workbench.arrays import Array
from workbench.equations.text import suggestion
from workbench.errors import ModelError
from workbench.orbits.schemes import EQUIDISTANT_TIMES, SCHEMES, Fourier, Radau, Scheme

MAX_TIME_POINTS = {"fourier": 1025, "other": 20_000}
AIM = 0.2  # a new mesh aims at this share of the tolerance, so that it lasts for some steps
RENEW = 0.7  # and is made when the error has reached this share
WORTH_MOVING = 30.0  # the gain for which a mesh of fixed size gives up its place
GRADING = 0.6  # neighbouring intervals differ by about this fraction at most
NEARLY_UNIFORM = 1.3  # the densest need over the mean, up to which the mesh stays uniform
SAME_WIDTH = 1e-5  # relative: a mesh that repeats itself so well keeps a symmetry
SHIFTS = (8, 6, 5, 4, 3, 2)  # the k for which a symmetry under a shift by 1/k is looked for
_SHIFTED = np.arange(EQUIDISTANT_TIMES) - EQUIDISTANT_TIMES // np.array(SHIFTS)[:, None]

# For ODEs and for PDEs. Radau and Gauss are far more accurate in the period and the multipliers
# than between their mesh points, which is where the tolerance applies.
TIME_TOLERANCES = {
    "radau": (1e-6, 1e-4),
    "gauss": (1e-6, 1e-4),
    "fourier": (1e-8, 1e-6),
    "bspline": (1e-6, 1e-4),
    "trapezoid": (1e-3, 5e-3),
}
AMPLE = 0.5 / 1.3  # the share of its intervals that a mesh needs, below which it is coarsened
FEW_INTERVALS = 12  # coarsening so few would save less than the change of mesh costs
GRADING_ALLOWANCE = 1.1  # the further intervals that a smooth grading takes
HARMONICS_GROWTH = 1.5  # a spectral method gains digits fast, so it need not double
NEWTON_NOISE = 1e-9  # relative: an orbit shows a symmetry no better than it is converged
MIN_DENSITY = 0.1  # of the mean: where the estimate of the error vanishes, intervals stay finite
COUNT_ROUNDING = 1e-6  # a count that exceeds a whole number by less is not rounded up
MIN_TIME_TOLERANCE = 1e-13  # below, the estimate of the error is rounding


@dataclass(frozen=True)
class TimeMesh:
    """The policy. With a tolerance the size adapts; without, it is fixed."""

    tolerance: float | None
    odd: bool  # algebraic equations need an odd size, except with Radau and its damping

    def adapted(
        self, scheme: Scheme, scaled: Array, gains: Array | float = 1.0, growth: Array | None = None
    ) -> Scheme | None:
        """A better mesh, if one is due, for an orbit whose oscillation is scaled to size 1.

        `growth` holds each interval's share of a further limit on its length.
        """
        if isinstance(scheme, Fourier):
            return self._more_harmonics(scheme, scheme.error(scaled, gains))
        local = scheme.local_errors(scaled, gains)
        error = scheme.total(local)
        count = len(scheme.widths)
        power = scheme.degree + 1
        turns = shift_symmetry(scheme, scaled, error) or 2
        turns = turns // (turns & -turns) if self.odd else turns
        shares = local ** (1 / power)
        if growth is not None and self.tolerance is not None:
            shares = np.maximum(shares, growth * self.tolerance ** (1 / power))
            error = max(error, shares.max() ** power)
        if not shares.sum() > 0:
            return None
        even = scheme.total(np.full(count, (shares.sum() / count) ** power))
        if self.tolerance is None:
            if error <= WORTH_MOVING * even:
                return None
            return _spread(scheme, shares, count, gcd(count, turns))
        needed = count * (even / (AIM * self.tolerance)) ** (1 / scheme.order)
        ample = needed < AMPLE * count and count > FEW_INTERVALS
        if error < RENEW * self.tolerance and not ample and _repeats(scheme.widths, turns):
            return None
        # A uniform mesh lets all intervals share one preconditioner.
        uneven = float(np.max(shares / scheme.widths) / shares.sum())
        wanted = needed * (uneven if uneven < NEARLY_UNIFORM else GRADING_ALLOWANCE)
        if error > self.tolerance and error < 2 * even:
            wanted = max(wanted, count + 1)
        new = self.intervals(scheme, min(wanted, 3 * count))
        if new * scheme.size > MAX_TIME_POINTS["other"] * count:
            return None
        return _spread(
            scheme, scheme.widths if uneven < NEARLY_UNIFORM else shares, new, turns, self
        )

    def _more_harmonics(self, scheme: Fourier, error: float) -> Scheme | None:
        size = int(HARMONICS_GROWTH * scheme.size) | 1
        if (
            self.tolerance is None
            or error < RENEW * self.tolerance
            or size > MAX_TIME_POINTS["fourier"]
        ):
            return None
        return replace(scheme, mesh=np.linspace(0, 1, size + 1))

    def intervals(self, scheme: Scheme, wanted: float, turns: int = 1) -> int:
        """At least so many, and a multiple of `turns`."""
        count = max(wanted, 4 if isinstance(scheme, Radau) else scheme.degree + 4)
        return turns * (ceil(count / turns) | self.odd)

    def multiplied(self, scheme: Scheme, factor: float) -> Scheme:
        """The same distribution of points, with `factor` times as many."""
        count = self.intervals(scheme, factor * len(scheme.widths), 1 if self.odd else 2)
        count = count | 1 if isinstance(scheme, Fourier) else count
        places = np.linspace(0, len(scheme.widths), count + 1)
        return replace(scheme, mesh=np.interp(places, np.arange(len(scheme.mesh)), scheme.mesh))

    def repeated(self, scheme: Scheme) -> Scheme:
        """The mesh for two turns of the orbit."""
        twice = replace(scheme, mesh=np.concatenate([scheme.mesh[:-1], 1 + scheme.mesh]) / 2)
        return self.multiplied(twice, 1) if self.odd or isinstance(scheme, Fourier) else twice


def shift_symmetry(scheme: Scheme, scaled: Array, error: float) -> int | None:
    """The greatest k for which a shift by 1/k of the period may be part of a symmetry.

    A mesh that lacks this symmetry would unfold the pitchforks that break it, and the branch would
    turn off at them unnoticed. Such a shift keeps the orbit's distance from its mean.
    """
    distances = ((scheme.equidistant() @ scaled) ** 2).sum(axis=1)
    noise = (10 * error + NEWTON_NOISE) * distances.max()
    if np.ptp(distances) < 10 * noise:
        return None  # a circle: nothing to tell by, and the mesh is uniform
    symmetric = np.abs(distances[_SHIFTED] - distances).max(axis=1) < noise
    return next((k for k, found in zip(SHIFTS, symmetric.tolist(), strict=True) if found), 1)


def _repeats(widths: Array, turns: int) -> bool:
    if turns == 1 or len(widths) % turns:
        return turns == 1
    parts = widths.reshape(turns, -1)
    return bool((np.abs(parts - parts[0]) <= SAME_WIDTH * parts[0]).all())


def _spread(
    scheme: Scheme, shares: Array, count: int, turns: int, policy: TimeMesh | None = None
) -> Scheme:
    """Give each new interval an equal share, with the widths graded smoothly."""
    centres = scheme.mesh[:-1] + scheme.widths / 2
    wanted = scheme.widths / np.maximum(shares / shares.sum(), MIN_DENSITY * scheme.widths) / count
    # The largest widths below the wanted ones that grow at no more than the grading allows.
    places, widths = np.concatenate([centres - 1, centres, centres + 1]), np.tile(wanted, 3)
    ramp = GRADING * places
    rising = np.minimum.accumulate(widths - ramp) + ramp
    falling = np.minimum.accumulate((widths + ramp)[::-1])[::-1] - ramp
    widths = np.minimum(rising, falling)
    fine = np.interp(np.arange(8 * len(centres) + 1) / 8, np.arange(len(scheme.mesh)), scheme.mesh)
    fine = np.unique(np.append(fine % (1 / turns), 1 / turns))
    middles = (fine[1:] + fine[:-1]) / 2 + np.arange(turns)[:, None] / turns
    total = np.append(
        0.0, np.cumsum(np.diff(fine) / np.interp(middles, places, widths).min(axis=0))
    )
    if policy is not None:
        count = policy.intervals(scheme, turns * total[-1] - COUNT_ROUNDING, turns)
    part = np.interp(np.linspace(0, total[-1], count // turns + 1), total, fine)[:-1]
    return replace(scheme, mesh=np.append((part + np.arange(turns)[:, None] / turns).ravel(), 1.0))


@dataclass(frozen=True)
class TimeOptions:
    """What a user may say about the discretisation of an orbit."""

    time: str | None = None
    time_points: int | None = None
    degree: int | None = None
    time_tolerance: float | None = None
    phase: str | None = None

    def __post_init__(self) -> None:
        if self.time is not None and self.time not in list(SCHEMES):
            raise ModelError(f"Unknown time={self.time!r}. Choose from {', '.join(SCHEMES)}.")
        if self.phase not in (None, "integral", "plane"):
            raise ModelError(f"Unknown phase={self.phase!r}. Choose 'integral' or 'plane'.")
        for name, low, high in (("time_points", 5, MAX_TIME_POINTS["other"]), ("degree", 1, 9)):
            value = getattr(self, name)
            if value is not None and not (
                isinstance(value, Integral) and low <= int(value) <= high
            ):
                raise ModelError(f"{name} must be an integer from {low} to {high}, not {value!r}.")
        tolerance = self.time_tolerance
        if tolerance is not None and not (
            isinstance(tolerance, Real) and MIN_TIME_TOLERANCE < tolerance < 1
        ):
            raise ModelError(
                f"time_tolerance must lie between {MIN_TIME_TOLERANCE:g} and 1, not {tolerance!r}."
            )
        if tolerance is not None and self.time_points is not None:
            raise ModelError("Give time_points, which fixes the size, or time_tolerance; not both.")
        if self.degree is not None and self.time in ("fourier", "trapezoid"):
            raise ModelError(f"time={self.time!r} has no degree to choose. Leave it out.")

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> Self:
        names = [item.name for item in fields(cls)]
        for name in keywords.keys() - names:
            raise ModelError(f"Unknown option {name!r}. {suggestion(name, names, 'options')}")
        return cls(**{n: v.item() if isinstance(v, np.generic) else v for n, v in keywords.items()})

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}

    def first_mesh(self, spatial: bool, algebraic: bool, backward: bool) -> tuple[Scheme, TimeMesh]:
        # Radau would damp the modes that backward diffusion amplifies.
        name = self.time or ("gauss" if backward else "radau")
        kind, fixed = SCHEMES[name], self.time_points
        piecewise = issubclass(kind, Radau)
        degree = int(self.degree or {"trapezoid": 2, "fourier": 0}.get(name, 3))
        if piecewise and not (fixed or self.degree):
            degree = 5
        odd = name == "fourier" or (algebraic and name != "radau")
        if odd and name == "gauss" and degree % 2 == 0:
            raise ModelError(
                "Gauss collocation of even degree cannot solve algebraic equations. Use an odd "
                "degree, or time='radau'."
            )
        if name == "fourier" and (fixed or 0) > MAX_TIME_POINTS[name]:
            raise ModelError(f"time='fourier' takes {MAX_TIME_POINTS[name]} time_points at most.")
        tolerance = (
            None
            if fixed
            else float(self.time_tolerance or TIME_TOLERANCES[name][spatial and not backward])
        )
        count = (
            (ceil(fixed / degree) if fixed else 6) if piecewise else max(fixed or 18, degree + 2)
        )
        count = max(count, 2)
        scheme = kind(np.linspace(0, 1, (count | 1 if odd else count) + 1), degree)
        return scheme, TimeMesh(tolerance, odd)


@dataclass(frozen=True)
class SwitchOptions(TimeOptions):
    """In branch switching, also how the period is kept on leaving a forced steady state."""

    period: float | str | None = None
    free: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        period = self.period
        if not (isinstance(period, str | None) or (isinstance(period, Real) and 0 < period < inf)):
            raise ModelError(f"period must be a positive number or an expression, not {period!r}.")
