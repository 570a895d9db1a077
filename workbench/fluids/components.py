"""The Navier–Stokes equations, written out by components as the text of a PDE.

    ∂u/∂t = div(τ − p I) − (u·∇)u + f,    0 = div u,    τ = ν (∇u + ∇uᵀ).

The third direction is z, or else the angle about the axis. There the unit vectors turn, which puts
terms over the radius x into ∇u and div τ (Batchelor, An Introduction to Fluid Dynamics, app. 2).
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations_with_replacement

ANGLE = "theta"


@dataclass(frozen=True)
class Components:
    dimension: int  # of the mesh
    axisymmetric: bool

    @property
    def axes(self) -> tuple[str, ...]:
        """Those of the mesh."""
        return tuple("xyz"[: self.dimension])

    @property
    def directions(self) -> tuple[str, ...]:
        return self.axes + (ANGLE,) * self.axisymmetric

    @property
    def velocity(self) -> tuple[str, ...]:
        return tuple("uvw"[: len(self.directions)])

    def slope(self, i: int, j: int) -> str:
        """Component i of the velocity's derivative along direction j."""
        name, direction = self.velocity[i], self.directions[j]
        return f"grad_{name}_{ANGLE}" if direction == ANGLE else f"d{direction}({name})"

    def stress(self, i: int, j: int) -> str:
        """The name of a component of τ."""
        return f"stress_{self.directions[min(i, j)]}{self.directions[max(i, j)]}"

    def definitions(self) -> dict[str, str]:
        where = {}
        if self.axisymmetric:
            where = {self.slope(0, 2): "-w/x", self.slope(1, 2): "0", self.slope(2, 2): "u/x"}
        for i, j in combinations_with_replacement(range(len(self.directions)), 2):
            twice = (
                f"2*{self.slope(i, i)}" if i == j else f"({self.slope(i, j)} + {self.slope(j, i)})"
            )
            where[self.stress(i, j)] = f"viscosity*{twice}"
        return where

    def momentum(self, i: int) -> str:
        flux = [self.stress(i, j) + " - p" * (i == j) for j in range(self.dimension)]
        advection = " + ".join(f"{u}*{self.slope(i, j)}" for j, u in enumerate(self.velocity))
        text = f"div({vector(flux)}) - ({advection})"
        if self.axisymmetric:
            text += (f" - ({self.stress(2, 2)} - p)/x", "", f" + {self.stress(0, 2)}/x")[i]
        return text

    def continuity(self) -> str:
        return " + ".join(self.slope(i, i) for i in range(len(self.directions)))

    def transport(self, name: str) -> str:
        """Advection and diffusion of a scalar."""
        advection = f"dot({vector(self.velocity[: self.dimension])}, grad({name}))"
        return f"div(diffusivity_{name}*grad({name})) - {advection}"

    def normal(self, i: int) -> str:
        """A component of the outward normal."""
        return normal_part(str(int(i == j)) for j in range(self.dimension))


def vector(entries: Iterable[str]) -> str:
    return f"[{', '.join(entries)}]"


def normal_part(entries: Iterable[str]) -> str:
    return f"dot(normal, {vector(entries)})"
