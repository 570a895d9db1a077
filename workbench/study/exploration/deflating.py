"""`Study.deflate`: the steady states at one set of parameters that no branch has."""

import warnings
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from workbench.arrays import Array
from workbench.continuation.problem import State
from workbench.continuation.reasons import Rejected
from workbench.continuation.scales import Scales
from workbench.continuation.settings import Settings
from workbench.errors import ConvergenceError, ModelError
from workbench.fem.slices import Slices
from workbench.solution.mesh_change import interpolated, solved_on
from workbench.solution.problem import Solution
from workbench.steady.deflation import deflated_root, nonlinear_reach
from workbench.steady.problem import SteadyProblem
from workbench.steady.start import steady_start
from workbench.study.exploration.known_branches import KnownBranches
from workbench.study.handle import ledger_of
from workbench.study.journal import joining
from workbench.study.queries import coexistence
from workbench.symmetry.conservation import found_laws
from workbench.symmetry.start import broken_by, symmetric_start
from workbench.symmetry.steady import SymmetricProblem
from workbench.symmetry.structure import Frame, Structure

if TYPE_CHECKING:
    from workbench.study.branch import Branch
    from workbench.study.study import Study

MODES = 4  # the least stable ones, along which a known solution is left
AMPLITUDES = (0.5, -0.5, 2.0, -2.0)  # relative to that at which the equations turn nonlinear
NEARBY = 0.05  # the relative change of the parameter that a symmetry must survive


class Deflation:
    def __init__(self, study: "Study", parameter: str, given: Mapping[str, float]) -> None:
        self._study, self._model, self._parameter = study, study.model, parameter
        if not self._model.autonomous:
            raise ModelError("The equations depend on t, so they have no steady states to deflate.")
        self._values = values = coexistence.completed_values(ledger_of(study), parameter, given)
        reach = NEARBY * (abs(values[parameter]) or 1.0)
        nearby = values[parameter] - reach, values[parameter] + reach
        self._known_branches = KnownBranches(ledger_of(study), parameter, nearby)
        self._known: list[Solution] = []
        self._poles = np.zeros((0, self._model.size))

    def run(self, guess: Any, count: int) -> "list[Branch]":
        guesses = guess if isinstance(guess, Sequence) and not isinstance(guess, str) else [guess]
        seeds = deque((u, u) for u in (self._model.state(g, self._values) for g in guesses))
        for state in self._passing():
            self._learn(state)
            seeds.extend(self._beside(state))
        found: list[Branch] = []
        while seeds and len(found) < count:
            if (new := self._search(*seeds[0])) is None:
                seeds.popleft()  # a seed serves until it fails
                continue
            fields, state = new
            changed = {n: v for n, v in self._values.items() if v != self._model.parameters[n]}
            found.append(self._study.start(self._parameter, fields, changed))
            seeds.extend(self._beside(state))
        if seeds:
            message = f"Deflation stopped at count={count} solutions. Call it again for more."
            warnings.warn(message, stacklevel=3)
        return found

    def _passing(self) -> Iterator[Solution]:
        ledger = ledger_of(self._study)
        for branch in ledger.live_branches():
            if branch.kind != "steady" or branch.model != 0:
                continue
            for nearest, state in coexistence.passages(ledger, branch, self._values):
                if state is None:
                    warnings.warn(
                        f"Branch {branch.id} could not be converged next to point {nearest.id}, "
                        "so a solution that is returned as new may lie on it.",
                        stacklevel=4,
                    )
                else:
                    yield self._on_own_mesh(state)

    def _on_own_mesh(self, state: Solution) -> Solution:
        """The search runs on the study's mesh, so a solution must be known as that has it."""
        if state.problem.source is not self._model:
            with suppress(Rejected):
                return solved_on(self._model, state, self._study.settings, hold=True)[0]
        return interpolated(state, self._model)

    def _learn(self, state: Solution) -> None:
        self._known.append(state)
        for image in self._known_branches.images(state):
            u = image.of(state).x[: self._model.size]
            squares = (self._poles - u) ** 2 @ state.problem.weights[: len(u)]
            if not (squares < joining.SAME_BRANCH_POINT**2).any():
                self._poles = np.vstack([self._poles, u])

    def _beside(self, state: State[Any]) -> Iterator[tuple[Array, Array]]:
        """Guesses near a solution, each with that solution."""
        problem, size = state.problem, self._model.size
        spectrum, u = problem.spectrum(state.x, MODES, None), state.x[:size]
        changes = []
        for k in range(min(MODES, len(spectrum))):
            mode = problem.mode(state.x, spectrum, k)[:size]
            mode = mode / mode[np.argmax(np.abs(mode))]
            change = np.zeros_like(state.x)
            change[:size] = mode.imag if spectrum.exponents[k].imag < 0 else mode.real
            if change.any():
                changes.append(nonlinear_reach(problem, state.x, change)[:size])
        return ((u + amplitude * change, u) for amplitude, change in product(AMPLITUDES, changes))

    def _scales(self, u: Array) -> Scales:
        reach = abs(self._values[self._parameter]) or 1.0
        return Scales.of(self._model, np.vstack([u, self._poles]), self._values, reach)

    def _search(self, u: Array, origin: Array) -> tuple[dict[str, Array], Solution] | None:
        """A new solution from the guess u. It keeps the conserved quantities of `origin`."""
        model, values, name = self._model, self._values, self._parameter
        scales = self._scales(u)
        problem, x = SteadyProblem(model, values, name, scales), np.append(u, values[name])
        if (laws := found_laws(model, values, name)) or model.symmetries:
            held = Structure.of(model, laws).held_values(origin[None], values)
            frame = Frame(broken_by(model, u, values, scales), held, laws)
            problem = SymmetricProblem.around(model, u, values, name, scales, frame)
            x = problem.vector(u, values, values[name])
        if not np.isfinite(problem.residual(x)).all():
            return None
        if (root := deflated_root(problem, x, self._poles)) is None:
            return None
        u = root[: model.size]
        fields = {n: rows[0] for n, rows in model.fields(Slices(u[None], values)).items()}
        state = self._started(model.state(fields, values), self._study.settings)
        if state is None or any(
            any(self._known_branches.same(state, k, joining.SAME_BRANCH_POINT)) for k in self._known
        ):
            return None
        self._learn(state)
        return fields, state

    def _started(self, u: Array, settings: Settings) -> Solution | None:
        laws = found_laws(self._model, self._values, self._parameter)
        start = symmetric_start if self._model.symmetries or laws else steady_start
        try:
            return start(self._model, u, self._values, self._parameter, settings)
        except ConvergenceError as failure:
            warnings.warn(f"Deflation found a state that cannot be kept. {failure}", stacklevel=5)
            return None
