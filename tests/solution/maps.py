"""An extension: the fixed points of the map u ↦ F(u, p), and the two-cycles that leave them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from workbench import extend


@dataclass(frozen=True, eq=False)
class FixedPoints(extend.SolutionProblem):
    """x holds the states of the cycle, and then the parameter."""

    kind = tag = "fixed point"
    length = 1

    @classmethod
    def solution_type(cls):
        return extend.SolutionType(f"{cls.tag}s", time_dependent=cls.length > 1, floquet=True)

    @property
    def weights(self):
        states = np.tile(self.mode_weights(), self.length) / self.length
        return np.append(states, self.scales.parameter**-2)

    def unknowns(self, x):
        return x[:-1].reshape(self.length, -1)

    def slices(self, x):
        return extend.Slices(self.unknowns(x), self.parameters(x), t=np.arange(self.length) * 1.0)

    def slices_at(self, x, times):
        return extend.Slices(self.unknowns(x)[times.astype(int) % self.length], self.parameters(x))

    def measures(self, x):
        norm = {"norm": float(np.sqrt(self.model.square_norm(self.slices(x)).mean()))}
        return norm | ({"period": float(self.length)} if self.length > 1 else {})

    def residual(self, x):
        return (self.model.evaluate(self.slices(x)) - np.roll(self.unknowns(x), -1, 0)).ravel()

    def linearise(self, x):
        at = self.slices(x)
        following = sparse.csr_array(np.roll(np.eye(len(x) - 1), self.model.size, 1))
        column = self.model.evaluate(at, extend.Variation(parameter=self.parameter)).reshape(-1, 1)
        matrix = self.model.jacobians(at).block_diagonal() - following
        return extend.DirectLinearisation(x, matrix, column)

    def spectrum(self, x, count, near):
        product, jacobians = np.eye(self.model.size), self.model.jacobians(self.slices(x))
        for k in range(self.length):
            product = jacobians[k] @ product
        values, vectors = np.linalg.eig(product)
        return extend.Spectrum.of(np.log(values + 0j), 1e-12, vectors)

    def identify(self, event):
        flips = event.spectrum.exponents[event.critical].imag.any()
        return (
            [extend.Special(("period_doubling", "second_flip")[self.length > 1])] if flips else []
        )

    def distance(self, x, other, y):
        return self.norm(x - y) if type(other) is type(self) else np.inf


@dataclass(frozen=True, eq=False)
class TwoCycles(FixedPoints):
    kind = tag = "two-cycle"
    length = 2


def _two_cycles(state, z, side, options):
    old, x = state.problem, state.x
    mode = side * old.spectrum(x, 1, None).vectors[:, 0].real
    new = TwoCycles(old.model, old.parameters(x), old.parameter, old.scales)
    origin, linear = np.concatenate([x[:-1], x]), np.concatenate([mode, -mode, [0.0]])
    return extend.SwitchPredictor(new, origin, linear, 0 * linear)


extend.operations.predictor.register(FixedPoints, _two_cycles, "period_doubling")
extend.register_kind(extend.PointKind("second_flip", "second flip", "PD2", marker="8"))
