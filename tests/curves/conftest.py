from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest

from workbench import ODE, Study


@cache
def _model(form, implicit):
    """ẏ = form(y) in coordinates x, where z = A x + c p and y_i = z_i + q_i z_i² + r_i z_(i−1)².

    The implicit version has the Jacobian of that map as its mass matrix.
    """
    rows = range(len(form))
    where, mass, equations = {}, {}, {}
    for i in rows:
        where[f"z{i}"] = " + ".join(f"A{i}{j}*x{j}" for j in rows) + f" + c{i}*p + e{i}*s"
        where[f"y{i}"] = f"z{i} + q{i}*z{i}**2" + (f" + r{i}*z{i - 1}**2" if i else "")
        own, coupled = f"(1 + 2*q{i}*z{i})", f"2*r{i}*z{i - 1}"
        if implicit:
            equations[f"x{i}"] = form[i]
            mass[f"x{i}"] = {
                f"x{j}": f"{own}*A{i}{j}" + (f" + {coupled}*A{i - 1}{j}" if i else "") for j in rows
            }
        else:
            where[f"g{i}"] = f"({form[i]}" + (f" - {coupled}*g{i - 1}" if i else "") + f")/{own}"
            equations[f"x{i}"] = " + ".join(f"B{i}{j}*g{j}" for j in rows)
    parameters = {f"{m}{i}{j}": float(i == j) for m in "AB" for i in rows for j in rows}
    parameters |= {f"{name}{i}": 0.0 for name in "ceqr" for i in rows}
    return ODE(equations, {"p": 0, "s": 0, "k": 0} | parameters, where=where, mass=mass or None)


@dataclass
class Disguise:
    """A normal form in y0, y1, … and the parameters p, s and k, in random smooth coordinates."""

    form: tuple[str, ...]
    seed: int
    implicit: bool = False

    def __post_init__(self):
        random, size = np.random.default_rng(self.seed), len(self.form)
        turns = [np.linalg.qr(random.normal(size=(size, size)))[0] for _ in range(2)]
        self.matrix = turns[0] * random.uniform(0.6, 1.6, size) @ turns[1]
        self.inverse = np.linalg.inv(self.matrix)
        self.numbers = {name: random.uniform(-0.12, 0.12, size) for name in "ceqr"}

    def start(self, y, **values):
        """The branch in p through the steady state near y."""
        values = {"p": 0.0, "s": 0.0} | values
        shift = self.numbers["c"] * values["p"] + self.numbers["e"] * values["s"]
        guess = {f"x{i}": x for i, x in enumerate(self.inverse @ (np.array(y) - shift))}
        for name, array in {"A": self.matrix, "B": self.inverse, **self.numbers}.items():
            values |= {name + "".join(map(str, i)): v for i, v in np.ndenumerate(array)}
        branch = Study(_model(self.form, self.implicit)).start("p", guess=guess, parameters=values)
        # Long steps are quicker, and make it easier to miss a point.
        return branch.configure(first_step=0.04, max_step=0.2)

    def scale(self, real, imaginary=None):
        """y_real, or y_real + i y_imaginary, over the amplitude of the mode of unit length."""
        if imaginary is None:
            return 1 / np.linalg.norm(self.inverse[:, real])
        return 2 / np.linalg.norm(self.inverse[:, [real, imaginary]])


@pytest.fixture(scope="session")
def disguise():
    return Disguise


@pytest.fixture(scope="session")
def kinds():
    """All that a branch reports, doubts included."""
    return lambda branch: [p.kind for p in branch if p.kind not in ("regular", "user")]
