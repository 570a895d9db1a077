"""The test functions at a point on a curve, and how far their signs can be trusted."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from workbench.arrays import Array
from workbench.continuation.problem import Special

CANCELLATION = 1e-9  # a sum this small beside its terms is zero, given Newton's tolerance
ZERO_AFTER_STEP = 1e-10  # and so is a value that has fallen by this much within one step
SIGNED_ZERO = 1e-100  # stands for zero, with a sign
NEIGHBOUR = 1e-4  # the relative distance at which a change of sign is confirmed
MAX_VALUE_AT_ZERO = 0.05  # a zero is this much smaller than the values at that distance


class SumOfTerms(NamedTuple):
    """A value, and the size of the terms that were added up to give it."""

    value: float
    terms: float = 0.0

    @classmethod
    def projected(cls, left: Array, vector: Array) -> "SumOfTerms":
        return cls(float(left @ vector), float(np.abs(left) @ np.abs(vector)))

    @property
    def significant(self) -> float:
        return self.value if abs(self.value) > CANCELLATION * self.terms else 0.0

    def times(self, factor: float) -> "SumOfTerms":
        return SumOfTerms(self.value * factor, self.terms * abs(factor))


@dataclass(frozen=True)
class TestFunctions:
    tests: Mapping[str, SumOfTerms]
    label: Special
    borders: Array  # for the problem that is centred on this point

    def values(self) -> dict[str, float]:
        return {name: test.significant for name, test in self.tests.items()}

    def signed(self, before: Mapping[str, float]) -> dict[str, float]:
        """The values for the loop, which looks for changes of sign.

        A function that has just fallen to zero counts as having crossed, so that a step may land
        on a singular point. One that vanishes identically keeps one sign, whatever its noise.
        """
        signed = {}
        for name, value in self.values().items():
            last = before.get(name, 0.0)
            clear = abs(value) > ZERO_AFTER_STEP * abs(last)
            signed[name] = value if clear else -SIGNED_ZERO if last > 0 else SIGNED_ZERO
        return signed

    def vanishes(self, name: str, behind: "TestFunctions", ahead: "TestFunctions") -> bool:
        """Whether the function has a zero here, and not a pole, a jump or noise."""
        here, left, right = (s.values().get(name, np.nan) for s in (self, behind, ahead))
        return bool(
            left * right < 0 and abs(here) <= MAX_VALUE_AT_ZERO * min(abs(left), abs(right))
        )


def criticality(cubic: SumOfTerms) -> str:
    if not cubic.significant:
        return "degenerate"
    return "supercritical" if cubic.value < 0 else "subcritical"
