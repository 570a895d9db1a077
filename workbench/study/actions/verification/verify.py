"""All the checks of a point, and the points that stand for a study."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import asdict, replace
from functools import lru_cache
from itertools import groupby
from operator import itemgetter, methodcaller

from workbench.continuation.problem import NO_BIFURCATION
from workbench.errors import ConvergenceError, StorageError
from workbench.modelling.model import Model
from workbench.solution import operations
from workbench.solution.problem import Solution
from workbench.study.actions.verification.claims import Claim
from workbench.study.actions.verification.exponents import by_another_solver, by_time_stepping
from workbench.study.actions.verification.meshes import MeshStudy
from workbench.study.actions.verification.retracing import retraced
from workbench.study.journal.archive import Entry
from workbench.study.journal.ledger import Ledger
from workbench.study.journal.records import BranchRecord
from workbench.study.queries import spectra
from workbench.study.queries.verification import (
    Check,
    PointReport,
    Verification,
    summed,
    trusted_digits,
)

LOCATION_ERROR = 10  # times Newton's tolerance: no value is trusted beyond this


def verify_point(ledger: Ledger, point: int) -> Verification:
    return _recorded(ledger, ("point", point), _reports(ledger, [point]), [])


def verify_study(ledger: Ledger) -> Verification:
    branches = ledger.live_branches()
    reports = _reports(ledger, [p for branch in branches for p in _chosen(ledger, branch)])
    whole = [(branch.id, check) for branch in branches for check in retraced(ledger, branch)]
    return _recorded(ledger, ("study", 0), reports, whole)


def _recorded(
    ledger: Ledger,
    target: tuple[str, int],
    reports: dict[int, PointReport],
    whole: list[tuple[int, Check]],
) -> Verification:
    entries: list[Entry] = [
        {"op": "verified", "point": p, "report": r.to_data()} for p, r in reports.items()
    ]
    entries += [
        {"op": "retraced", "branch": branch, "checks": [asdict(check) for _, check in checks]}
        for branch, checks in groupby(whole, itemgetter(0))
    ]
    # A study that cannot be written, such as a read-only one, still gets its answer.
    with suppress(StorageError), ledger.lock:
        ledger.commit([ledger.action(target, "verify", {}), *entries])
    points = ledger.points
    return summed({p: (points[p].branch, points[p].kind, r) for p, r in reports.items()}, whole)


def _chosen(ledger: Ledger, branch: BranchRecord) -> Iterator[int]:
    """Each special point, and the middle of each stretch that has one verdict."""

    def stretch(index: int) -> object:
        record = ledger.points[index]
        plain = record.kind in NO_BIFURCATION
        return (record.unstable, record.stability) if plain else index

    for _, group in groupby(branch.points, stretch):
        points = list(group)
        yield points[len(points) // 2]


def _reports(ledger: Ledger, points: list[int]) -> dict[int, PointReport]:
    finer = lru_cache(maxsize=2)(methodcaller("refined"))
    return {point: _report(ledger, point, finer) for point in points}


def _report(ledger: Ledger, point: int, finer: Callable[[Model], Model]) -> PointReport:
    record, state = ledger.points[point], ledger.state(point)
    branch, claim = ledger.branches[record.branch], Claim.recorded(record)
    problem, judged = state.problem, claim.unstable is not None
    settings = replace(branch.settings, natural=False, stability=judged)
    neighbour = None
    if operations.on_branch.applies(state) and claim.located:
        neighbour = _regular_beside(ledger, branch, point)
    quantity = problem.parameter if claim.located else "norm"
    meshes = MeshStudy(state, claim, settings, quantity, neighbour, finer)
    meshes.run()
    stability = list(_stability_checks(state, claim, settings.eigenvalues)) if judged else []
    checks = meshes.checks + stability
    if claim.undetermined:
        why = claim.special.details.get("why", "an exponent's error leaves its sign open")
        checks.insert(0, Check("verdict", "inconclusive", str(claim), why.rstrip(".")))
    holds = None
    if any(check.outcome == "fails" for check in checks):
        holds = False
    elif all(check.outcome == "holds" for check in meshes.checks) and not claim.undetermined:
        holds = not judged or any(check.outcome == "holds" for check in checks[1:]) or None
    value, error = meshes.value(state), meshes.error
    if error is None:
        return PointReport(holds, checks, quantity, value, None, 0)
    unit = problem.scales.parameter if claim.located else value or 1.0
    floor = LOCATION_ERROR * settings.tolerance * max(unit, abs(value))
    error += floor
    digits = trusted_digits(value if abs(value) > floor else 0.0, error, unit)
    return PointReport(holds, checks, quantity, value, error, digits)


def _regular_beside(ledger: Ledger, branch: BranchRecord, point: int) -> Solution | None:
    order = branch.points
    places = [k for k, index in enumerate(order) if ledger.points[index].kind == "regular"]
    place = min(places, key=lambda k: abs(k - order.index(point)), default=None)
    return None if place is None else ledger.state(order[place])


def _stability_checks(state: Solution, claim: Claim, count: int) -> Iterator[Check]:
    problem, x = state.problem.underlying(state.x)
    dynamics = operations.dynamics(replace(state, problem=problem, x=x))
    if dynamics is None:
        return
    # Those that a curve keeps on the axis, and those that reach it at this point.
    critical = len(state.problem.critical_exponents(state.x))
    critical += state.spectrum.marginal if claim.located and state.spectrum else 0
    try:
        spectrum = spectra.computed(state, max(count, critical + 2))
    except ConvergenceError as error:
        yield Check("another eigensolver", "inconclusive", str(claim), str(error).rstrip("."))
        return
    if not len(spectrum):
        return
    if (rates := dynamics.growth_rates(spectrum, critical)) is not None:
        yield by_another_solver(claim, *rates, critical)
    if not dynamics.ill_posed:
        yield by_time_stepping(dynamics, claim, spectrum, critical, problem.mode(x, spectrum, 0))
