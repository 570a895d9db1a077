"""Recognising a solution as one on a known branch, up to symmetry and a shift in time.

Where a known branch passes the solution's parameter with a similar norm, it is converged at exactly
that parameter. Only if the two solutions and their tangents then agree are they one: branches that
merely run close together stay apart.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from math import isclose
from weakref import WeakKeyDictionary

import numpy as np

from workbench.arrays import Array, Parameters
from workbench.continuation.marks import SAME_POINT
from workbench.continuation.newton import correct, parameter_row
from workbench.continuation.problem import State
from workbench.continuation.reasons import Rejected
from workbench.continuation.settings import Settings
from workbench.deferred import interpolate, optimize
from workbench.linear.factor import SingularMatrix
from workbench.modelling.adapted import root_of
from workbench.modelling.columns import column
from workbench.modelling.model import Model
from workbench.solution.mesh_change import alongside
from workbench.solution.problem import Solution
from workbench.study.exploration import shifts
from workbench.study.exploration.tasks import Bounds
from workbench.study.journal.joining import uncertainty
from workbench.study.journal.ledger import Ledger
from workbench.study.journal.records import BranchRecord
from workbench.study.queries.coexistence import SAME_VALUE
from workbench.symmetry.images import Image, images

# Of a step: how far a branch may lie from the cubic through the step's ends.
MAX_INTERPOLATION_ERROR = 0.1
RANGE_ROUNDING = 1e-9  # of the range: parameters that differ by less are equal
TANGENT_LENGTH = 0.1  # the length over which two tangents are compared
MAX_TANGENT_ANGLE = 0.25  # the angle within which they agree
NEIGHBOURS = 2  # steps behind a point, in which a fold must not be taken for a return
CLEARLY_APART = 10  # times the distance within which two points are one: these are surely two
NORM_MARGIN = 0.02  # relative: how far the norm may leave the range of a step's ends


@dataclass(frozen=True)
class Match:
    point: int  # the known one that is nearest
    symmetry: str  # that maps the solution there; empty if none is needed


class KnownBranches:
    def __init__(self, ledger: Ledger, parameter: str, bounds: Bounds) -> None:
        self._ledger, self._parameter, self._bounds = ledger, parameter, bounds
        self._images: WeakKeyDictionary[Model, dict[object, list[Image]]] = WeakKeyDictionary()
        self._tables: dict[int, tuple[list[int], Array]] = {}

    def images(self, state: Solution) -> list[Image]:
        problem = state.problem
        values = problem.parameters(state.x)
        key = tuple((name, value) for name, value in values.items() if name not in problem.free)
        known = self._images.setdefault(problem.source, {})
        if key not in known:
            known[key] = images(problem.source, values, problem.free, self._bounds)
        return known[key]

    def locate(self, state: Solution, beside: int | None = None) -> Match | None:
        """Where a new solution lies, leaving out the steps to and from the point `beside`."""
        norm = state.problem.measures(state.x)["norm"]
        steps = (step for step in self._steps(state, norm) if beside not in step)
        matches = (self._within(state, step) for step in steps)
        return next(filter(None, chain(matches, self._single_point_matches(state))), None)

    def _single_point_matches(self, state: Solution) -> Iterator[Match]:
        """Matches with the branches that got no further than their first point."""
        ledger, slack = self._ledger, RANGE_ROUNDING * (self._bounds[1] - self._bounds[0])
        for branch in ledger.live_branches():
            value = branch.parameters.get(self._parameter, np.inf)
            stub = branch.relation == "switch" and len(branch.ahead) == 1
            if stub and abs(value - state.x[-1]) <= slack:
                for name, _ in self.same(state, ledger.state(branch.ahead[0]), SAME_POINT):
                    yield Match(branch.ahead[0], name)

    def retraced(self, point: int) -> Match | None:
        """Where a recorded point lies on what was known before it."""
        ledger = self._ledger
        record, state = ledger.points[point], ledger.state(point)
        branch = ledger.branches[record.branch]
        norm = record.values[column(self._ledger.models[0], "norm")]
        steps = [step for step in self._steps(state, norm) if max(step) < point]
        near = self._behind(point, state) if steps else set()
        if branch.relation == "switch" and branch.parent is not None:
            near.add(branch.parent)
        matches = (self._within(state, step, bool(near & set(step))) for step in steps)
        return next(filter(None, matches), None)

    def _behind(self, point: int, state: Solution) -> set[int]:
        """The point, and those before it until the branch is clear of it."""
        near, clear = {point}, 0
        while clear < NEIGHBOURS and (previous := self._ledger.points[point].previous) is not None:
            point, before = previous, self._ledger.state(previous)
            apart = state.problem.distance_across_meshes(state.x, before.problem, before.x)
            blur = uncertainty(state, before, self._settings(point))
            clear += apart > CLEARLY_APART * (SAME_POINT + blur)
            near.add(point)
        return near

    def _settings(self, point: int) -> Settings:
        return self._ledger.branches[self._ledger.points[point].branch].settings

    def same(
        self, state: Solution, known: Solution, allowed: float
    ) -> Iterator[tuple[str, Solution]]:
        """The images of the state that lie on the known one, each with its symmetry's name."""
        known = alongside(known, state)
        found = [(image.name, image.of(state)) for image in self.images(state)]
        for name, moved in found:
            if state.problem.distance(moved.x, known.problem, known.x) <= allowed:
                yield name, moved
        for name, moved in found:
            if shifted := shifts.aligned(moved, known, allowed):
                yield f"{name} and a shift" if name else "a shift", shifted

    def _steps(self, state: Solution, norm: float) -> Iterator[tuple[int, int]]:
        """The pairs of neighbours between which the table leaves room for the solution."""
        problem, value = state.problem, state.x[-1]
        values = problem.parameters(state.x)
        slack = RANGE_ROUNDING * (self._bounds[1] - self._bounds[0])
        for branch in self._ledger.live_branches():
            alike = branch.kind == problem.kind and branch.free == problem.free
            if not (alike and self._ledger.models[branch.model] is root_of(problem.source)):
                continue
            if not shares(branch, values):
                continue
            order, table = self._table(branch)
            low, high = np.minimum(table[:-1], table[1:]), np.maximum(table[:-1], table[1:])
            room = (
                high[:, 1]
                - low[:, 1]
                + NORM_MARGIN * high[:, 1]
                + SAME_POINT * max(problem.scales.sizes)
            )
            passes = (low[:, 0] - slack <= value) & (value <= high[:, 0] + slack)
            passes &= (low[:, 1] - room <= norm) & (norm <= high[:, 1] + room)
            yield from (step for step, ok in zip(pairwise(order), passes, strict=True) if ok)

    def _table(self, branch: BranchRecord) -> tuple[list[int], Array]:
        order = branch.behind[::-1] + branch.ahead
        if branch.id not in self._tables or len(self._tables[branch.id][0]) != len(order):
            rows = [self._ledger.points[index].values for index in order]
            norm = column(self._ledger.models[0], "norm")
            table = np.array([(row[self._parameter], row[norm]) for row in rows])
            self._tables[branch.id] = order, table
        return self._tables[branch.id]

    def _within(
        self, state: Solution, step: tuple[int, int], mirrored: bool = False
    ) -> Match | None:
        """If `mirrored`, the step is so near that only a true image of the solution counts."""
        first, last = sorted(step)
        end, settings = self._ledger.state(last), self._settings(last)
        start = alongside(self._ledger.state(first), end)
        guess, share, length = _interpolated(start, end, float(state.x[-1]))
        problem, blur = guess.problem, uncertainty(state, guess, settings)
        # Where steps are short, as next to a bifurcation, other solutions are that close too.
        allowed = min(SAME_POINT + blur + problem.resolution, length / 3)
        if not (
            state.problem.moving_symmetries()
            or any(self.same(state, guess, 2 * MAX_INTERPOLATION_ERROR * length + allowed))
        ):
            return None
        try:
            x = correct(problem, guess.x, parameter_row(len(guess.x)), settings.tolerance)
        except (Rejected, SingularMatrix):
            return None
        known = replace(guess, x=x)
        if problem.norm(x - guess.x) > MAX_INTERPOLATION_ERROR * length + allowed:
            return None
        known = alongside(known, state)
        apart = state.problem.distance(state.x, known.problem, known.x) if mirrored else np.inf
        if apart <= CLEARLY_APART * allowed:
            return None
        for name, moved in self.same(state, known, allowed):
            if _parallel(moved, known):
                return Match(first if share < 0.5 else last, name)
        return None


def shares(branch: BranchRecord, values: Parameters) -> bool:
    """Whether the parameters that the branch holds fixed have these values."""
    return all(
        isclose(value, values[name], rel_tol=SAME_VALUE)
        for name, value in branch.parameters.items()
        if name not in branch.free and name in values
    )


def _parallel(state: Solution, known: Solution) -> bool:
    """Whether the tangents agree, on whatever time meshes and at whatever phases."""
    problem = state.problem
    beyond = known.x + TANGENT_LENGTH * known.tangent / known.problem.norm(known.tangent)
    tangent = state.tangent / problem.norm(state.tangent)
    length = problem.distance(state.x, known.problem, beyond)
    # `distance` is not the norm of the tangent, so that is measured by it too.
    tangent *= (
        length
        * TANGENT_LENGTH
        / problem.distance(state.x, problem, state.x + TANGENT_LENGTH * tangent)
    )
    ends = (state.x + tangent, state.x - tangent)
    return (
        min(problem.distance(end, known.problem, beyond) for end in ends)
        < MAX_TANGENT_ANGLE * length
    )


def _interpolated(first: Solution, last: Solution, value: float) -> tuple[Solution, float, float]:
    """The cubic through a step at that parameter; how far along the step; and its length."""
    problem = last.problem
    ends = np.array([problem.transfer(first.problem, first.x), last.x])
    chord = ends[1] - ends[0]
    length = problem.norm(chord)
    slopes = [
        np.copysign(length / problem.norm(tangent), problem.inner(tangent, chord)) * tangent
        for tangent in (problem.transfer(first.problem, first.tangent), last.tangent)
    ]
    offsets = ends[:, -1] - value
    if offsets[0] * offsets[1] < 0:
        parameter = interpolate.CubicHermiteSpline([0, 1], offsets, [slope[-1] for slope in slopes])
        share = float(optimize.brentq(parameter, 0, 1)) if parameter(1) * offsets[0] < 0 else 1.0
    else:
        share = float(np.argmin(np.abs(offsets)))
    cubic = interpolate.CubicHermiteSpline([0, 1], ends, slopes)
    x = np.append(cubic(share)[:-1], value)
    tangent = cubic(share, 1) if length else last.tangent
    return State(problem.centred(x, 1.0), x, tangent, 0.0), share, length
