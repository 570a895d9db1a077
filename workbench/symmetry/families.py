"""The members of a family of solutions of the cubic bifurcation equations that are branches.

Under the dihedral group D_n, the cubic equations have a whole circle of solutions: of standing
waves at a Hopf point for n = 3 and n ≥ 5, and of steady patterns for n ≥ 5. Terms of higher order
select two classes from it (Golubitsky, Stewart and Schaeffer, Singularities and Groups in
Bifurcation Theory II). Those terms are evaluated here, at a finite
amplitude, by a numerical Lyapunov–Schmidt reduction, so the group need not be known.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from workbench.arrays import Array
from workbench.continuation.scales import block_sizes
from workbench.fem.slices import Slices
from workbench.linear.factor import Bordered, factorise_nudged
from workbench.linear.progress import report_progress
from workbench.steady.expansion import Eigenspace, Expansion
from workbench.symmetry.reduced import Reduced

HARMONICS = 4  # in time. Leaving out the others keeps every symmetry, and so the selected members.
# At which the equations are evaluated: only terms of order 27 and more are aliased.
EVALUATION_TIMES = 32
FIXED_POINT_SWEEPS = 8  # of the fixed-point iteration, each of which adds at least one order
HIGHER_ORDERS = 0.2  # their largest share of the reduced equations at the chosen amplitude
OCTAVES = 20  # searched for that amplitude, each way from the size of the fields
FORCE_ROUNDING = 1e-11  # of the cubic terms: a smaller force along the family is rounding error
FAMILY_STEP = np.pi / 40  # along the family; under D_n, selected members are π/2n or more apart
MAX_FAMILY_STEPS = 80  # once round
SAME_SLOPE = 0.2  # relative: members at which the force has such equal slopes are equivalent
SECANT_STEPS = 4


class Member(NamedTuple):
    z: Array
    tangent: Array
    force: float  # along the tangent, as a share of the cubic terms


class LyapunovSchmidt:
    """The bifurcation equations g(z) to all orders, at the critical parameter and frequency."""

    def __init__(self, at: Expansion, kernel: Eigenspace, frequency: float) -> None:
        self._at, self._kernel, count = at, kernel, kernel.basis.shape[1]
        self._critical = 1 if frequency else 0
        orders = np.arange(HARMONICS + 1 if frequency else 1)
        times = np.arange(EVALUATION_TIMES if frequency else 1)
        self._spins = 1j * frequency * orders
        self._waves = np.exp(2j * np.pi * np.outer(times, orders) / len(times))
        self._synthesis = self._waves * np.where(orders > 0, 2, 1)
        matrices = [at.jacobian - spin * at.mass if spin else at.jacobian for spin in self._spins]
        rows = np.pad(kernel.rows(at.mass), ((0, 0), (0, count)))
        self._bordered = Bordered(matrices[self._critical], kernel.columns(at.mass), rows)
        self._factors = {k: factorise_nudged(matrices[k]) for k in orders if k != self._critical}
        self._offsets, self._at_rest = at.offsets(kernel, frequency), at.derivative()

    def __call__(self, z: Array) -> Array:
        """The nonlinear terms. They are not finite where the iteration diverges."""
        at, critical = self._at, self._critical
        harmonics = np.zeros((len(self._spins), len(at.u)), complex)
        harmonics[critical] = self._kernel.basis @ z
        for _ in range(FIXED_POINT_SWEEPS):
            u = at.u + (self._synthesis @ harmonics).real
            rate = (self._synthesis * self._spins @ harmonics).real if critical else None
            values = at.model.evaluate(Slices(u, at.parameters, rate)) - self._at_rest
            if not np.isfinite(values).all():
                return np.full(len(z), np.nan)
            residuals = self._waves.conj().T @ values / len(u)
            own = residuals[critical] if critical else residuals[0].real
            change, force = np.split(self._bordered.solve(np.append(own, 0 * z)), [len(at.u)])
            harmonics[critical] -= change
            for k, factor in self._factors.items():
                harmonics[k] -= factor.solve(residuals[k] if k else residuals[k].real)
        nonlinear: Array = force - self._offsets @ z
        return nonlinear


class _Family:
    def __init__(
        self, at: Expansion, kernel: Eigenspace, frequency: float, reduced: Reduced
    ) -> None:
        self._at, self._kernel, self._reduced = at, kernel, reduced
        self._equations = LyapunovSchmidt(at, kernel, frequency)
        self.amplitude = 0.0

    def _size(self, z: Array) -> float:
        """The root mean square of the mode, which symmetries keep whatever the basis."""
        model = self._at.model
        sizes = block_sizes(model, self._kernel.basis @ z)[: len(model.field_names)]
        return float(np.linalg.norm(sizes))

    def _higher_orders(self, z: Array, amplitude: float) -> Array:
        """The terms beyond the cubic, as a share of these."""
        report_progress()
        factor = amplitude / self._size(z)
        with np.errstate(all="ignore"):
            whole = self._equations(factor * z) / (self._reduced.size * factor**3)
        higher: Array = (whole - self._reduced.force(z)) / self._size(z) ** 2
        return higher

    def choose_amplitude(self, z: Array) -> bool:
        """As large as the expansion allows, so that terms of high order show."""

        def holds(amplitude: float) -> bool:
            return bool(np.linalg.norm(self._higher_orders(z, amplitude)) < HIGHER_ORDERS)

        amplitude = self._size(z) / float(np.linalg.norm(self._kernel.basis @ z / self._at.sizes))
        for _ in range(OCTAVES):
            if holds(amplitude):
                break
            amplitude /= 2
        else:
            return False
        for _ in range(2 * OCTAVES):
            if not holds(np.sqrt(2) * amplitude):
                self.amplitude = amplitude
                return True
            amplitude *= np.sqrt(2)
        return False  # the equations are cubic

    def member(self, guess: Array, heading: Array | None = None) -> Member | None:
        root = self._reduced.solve(guess, rank=2 * self._reduced.blur)
        if root is None:
            return None
        tangent, adjoint = self._reduced.along_family(root.z)
        sign = 1.0 if heading is None else np.sign(np.vdot(heading, tangent).real)
        force = np.vdot(adjoint, self._higher_orders(root.z, self.amplitude)).real
        return Member(root.z, sign * tangent, float(sign * force)) if np.isfinite(force) else None

    def onward(self, member: Member, distance: float) -> Member | None:
        return self.member(member.z + distance * member.tangent, member.tangent)

    def zeros(self, start: Array) -> Iterator[tuple[Array, float]]:
        """The members at which the force vanishes, in order, each with the force's slope."""
        first = self.member(start)
        left = first and self.onward(first, -FAMILY_STEP / 2)  # the start may itself be one
        for _ in range(MAX_FAMILY_STEPS):
            if left is None or (right := self.onward(left, FAMILY_STEP)) is None:
                return
            if max(abs(left.force), abs(right.force)) < FORCE_ROUNDING:
                return
            if left.force * right.force <= 0 and (zero := self._between(left, right)):
                yield zero.z, self.slope(zero.z)
            left = right

    def _between(self, left: Member, right: Member) -> Member | None:
        (a, first), (b, last) = (0.0, left), (FAMILY_STEP, right)
        for _ in range(SECANT_STEPS):
            if abs(last.force - first.force) < FORCE_ROUNDING:
                break
            c = b - last.force * (b - a) / (last.force - first.force)
            if (member := self.onward(left, c)) is None:
                return None
            (a, first), (b, last) = (b, last), (c, member)
        return last

    def slope(self, z: Array) -> float:
        member = self.member(z)
        beside = member and self.onward(member, FAMILY_STEP / 4)
        return (beside.force - member.force) / (FAMILY_STEP / 4) if member and beside else np.nan


def selected_members(
    at: Expansion, kernel: Eigenspace, frequency: float, reduced: Reduced, z: Array
) -> list[Array]:
    """One of each class on the one-parameter family through z; none if the family is exact."""
    family = _Family(at, kernel, frequency, reduced)
    if not family.choose_amplitude(z):
        return []
    members: list[Array] = []
    slopes: list[float] = []
    for member, slope in family.zeros(z):
        if any(abs(slope - known) <= SAME_SLOPE * abs(known) for known in slopes):
            break
        members.append(member)
        # At a branch point, −z is the other half of the same branch.
        slopes += [slope] if frequency else [slope, family.slope(-member)]
    return members
