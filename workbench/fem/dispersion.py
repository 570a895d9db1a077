"""The dispersion relation of a state that is the same everywhere in space.

About such a state, with coefficients that are constant in space, the linearised equations have the
solutions v exp(λt + ikx), where λ M v = J(k) v. J(k) is the symbol of the weak form: each
derivative of a field gives a factor ik, and each of a test function −ik. No mesh is involved.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import linalg

from workbench.arrays import Array
from workbench.equations.forms import Forms, Test
from workbench.equations.kernel import Kernel
from workbench.equations.scope import Reduction
from workbench.equations.symbols import STATE, VALUE, Expression, Quantity
from workbench.equations.system import System
from workbench.errors import ModelError
from workbench.fem.nonlocal_terms import NonlocalTerms
from workbench.fem.weakform import INTERIOR


class Dispersion:
    """For waves along x about the fields' values `state`."""

    def __init__(
        self,
        forms: Forms,
        means: Sequence[Reduction],
        convolutions: NonlocalTerms | None,
        state: Array,
        p: Sequence[float],
        system: System,
    ) -> None:
        self._convolutions = convolutions
        roles = dict(zip(system.hidden, (a.role for a in system.auxiliaries), strict=True))
        self._waving = [  # what is one number, or lives on the boundary, has no part in a wave
            k
            for k, name in enumerate(system.equations)
            if name not in system.lumped and roles.get(name) != "multiplier"
        ]
        self._size, self._p, self._values = len(state), p, list(state)
        for mean in means:  # which a wave of any k but 0 leaves as it is
            self._values.append(self._evaluated([mean.operand])[0])
        self._jacobian = self._coefficients(forms.jacobian((), at_rest=True))
        self._mass = self._coefficients(forms.masses())

    def _evaluated(self, expressions: list[Expression]) -> list[float]:
        kernel = Kernel(expressions)
        if any(q.kind not in ("parameter", "field") for q in kernel.inputs):
            raise ModelError(
                "The linearised equations vary in space or in time, so they have no dispersion "
                "relation. plot_spectrum shows the growth rates."
            )

        def value(q: Quantity) -> float:
            if q.kind == "parameter":
                return float(self._p[q.number])
            return self._values[q.number] if q.axis == VALUE and q.source == STATE else 0.0

        return [float(v) for v in kernel.run(*(np.float64(value(q)) for q in kernel.inputs))]

    def _coefficients(self, terms: Mapping[tuple[Test, Quantity], Expression]) -> Array:
        """The matrices that multiply 1, k and k²."""
        matrices = np.zeros((3, self._size, self._size), complex)
        terms = {pair: term for pair, term in terms.items() if pair[0].region == INTERIOR}
        for (test, trial), value in zip(terms, self._evaluated([*terms.values()]), strict=True):
            if max(test.number, trial.number) < self._size and max(test.axis, trial.axis) <= 0:
                a, b = int(test.axis == 0), int(trial.axis == 0)
                matrices[a + b, test.number, trial.number] += (-1j) ** a * 1j**b * value
        return matrices

    def __call__(self, wavenumbers: Array) -> Array:
        """λ as (wavenumbers, fields), the largest real part first; NaN for algebraic equations."""
        rates = np.full((len(wavenumbers), self._size), complex(np.nan, np.nan))
        for row, k in zip(rates, wavenumbers, strict=True):
            pencil = [np.tensordot(k ** np.arange(3), m, 1) for m in (self._jacobian, self._mass)]
            if self._convolutions:
                pencil[0] += self._convolutions.symbol(np.array(self._p), k, self._size)
            pencil = [matrix[np.ix_(self._waving, self._waving)] for matrix in pencil]
            found = linalg.eigvals(*(m if m.imag.any() else m.real for m in pencil))
            found = found[np.isfinite(found)]
            row[: len(found)] = found[np.argsort(-found.real)]
        return rates
