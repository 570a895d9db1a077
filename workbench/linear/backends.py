"""Which solver takes a sparse matrix: the one that `Settings.linear_solver` names, or the best.

A back end is a module here with a function `solver(matrix) -> Factor`, which checks its solutions
and raises `SolverFailure` where it cannot. It is imported when it is first needed.
"""

import logging
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from functools import cache, partial
from importlib import import_module
from importlib.util import find_spec
from typing import NamedTuple

from scipy import sparse

from workbench.arrays import Sparse
from workbench.linear.checked import Candidate
from workbench.linear.interface import Factor, SolverFailure
from workbench.linear.ranks import rank_count
from workbench.linear.structure import is_three_dimensional, suits_multigrid

log = logging.getLogger("workbench")


class Backend(NamedTuple):
    module: str  # in this folder
    library: str
    remedy: str
    functions: tuple[str, ...] = ("solver",)  # to be tried in turn


BACKENDS = {
    "mumps": Backend("mumps", "mumps", "Install python-mumps, which conda-forge has built."),
    "pardiso": Backend("pardiso", "pypardiso", "Run `pip install pypardiso`, on x86 only."),
    "amg": Backend("multigrid", "pyamg", "Run `pip install pyamg`."),
    "petsc": Backend(
        "petsc", "petsc4py", "Install petsc4py, slepc4py and mpi4py.", ("solver", "second_solver")
    ),
}
LINEAR_SOLVERS = ("auto", "superlu", *BACKENDS)
DIRECT = "direct"  # as "auto", but a factorisation on this process

# Unknowns from which on a choice pays. The benchmark `solvers` gives the evidence.
MIN_CHECKED_SIZE = 5000  # below, SuperLU has the least overhead, and its pivots grow little
MIN_PLANAR_SIZE = 30_000  # in 2D, the other factorisations are faster, but their solves are not
MAX_FAILURES = 2  # beyond its successes, after which a back end is not tried at that size again

_chosen: ContextVar[str] = ContextVar("linear_solver", default="auto")
_standing: Counter[tuple[str, int]] = Counter()  # successes less failures, by back end and size
_announced: ContextVar[set[tuple[str, int]] | None] = ContextVar("announced", default=None)


@contextmanager
def using(name: str) -> Iterator[None]:
    """Let this thread solve with that back end, or as "auto" if it is not installed."""
    if name in BACKENDS and name != _chosen.get() and not is_installed(name):
        warnings.warn(
            f"The linear solver {name!r} is not installed, so the best one that is takes its "
            f"place. {BACKENDS[name].remedy}",
            stacklevel=1,
        )
    announced = _announced.get()
    tokens = _chosen.set(name), _announced.set(set() if announced is None else announced)
    try:
        yield
    finally:
        _chosen.reset(tokens[0])
        _announced.reset(tokens[1])


def factoring() -> AbstractContextManager[None]:
    """Let this thread use a factorisation, where the back end in use would iterate."""
    return using(DIRECT) if _chosen.get() in ("auto", "amg") else nullcontext()


@cache
def is_installed(name: str) -> bool:
    return find_spec(BACKENDS[name].library) is not None


def is_plain(size: int) -> bool:
    """Whether a matrix of that size goes straight to SuperLU."""
    return size < MIN_CHECKED_SIZE and _chosen.get() not in BACKENDS


def preferred(matrix: Sparse) -> list[str]:
    """The back ends to try before SuperLU, in order."""
    chosen, size = _chosen.get(), matrix.shape[0]
    if chosen == "superlu":
        return []
    names = [chosen] if chosen in BACKENDS and is_installed(chosen) else []
    if size >= MIN_CHECKED_SIZE:
        if not names and chosen != DIRECT:
            names += ["petsc"] * (rank_count() > 1) + ["amg"] * suits_multigrid(matrix)
        if size >= MIN_PLANAR_SIZE or is_three_dimensional(matrix):
            names += ["mumps", "pardiso"]
    return [
        n for n in dict.fromkeys(names) if _standing[n, size] > -MAX_FAILURES and is_installed(n)
    ]


def is_multigrid(matrix: Sparse) -> bool:
    """Whether this matrix goes to an iteration, and is not to be factored."""
    first = first_choice(matrix)
    return first == "amg" or (first == "petsc" and suits_multigrid(matrix))


def first_choice(matrix: Sparse) -> str:
    plain = is_plain(matrix.shape[0]) or not sparse.issparse(matrix)
    return next(iter([] if plain else preferred(matrix)), "superlu")


def candidates(matrix: Sparse) -> list[Candidate]:
    return [
        Candidate(name + " (second attempt)" * place, partial(_solver, BACKENDS[name], function))
        for name in preferred(matrix)
        for place, function in enumerate(BACKENDS[name].functions)
    ]


def _solver(backend: Backend, function: str, matrix: Sparse) -> Factor:
    try:
        module = import_module(f"workbench.linear.{backend.module}")
    except (ImportError, OSError) as fault:
        raise SolverFailure(f"it cannot be loaded ({fault}). {backend.remedy[:-1]}") from fault
    solver: Factor = getattr(module, function)(matrix)
    return solver


def report(size: int, name: str, failed: Sequence[str]) -> None:
    """Note which solver has taken over a matrix, and say so once in each computation."""
    _standing[name, size] += 1
    if failed:
        _standing[failed[-1], size] -= 2  # one of them takes back its success, if it had any
    announced = _announced.get()
    if announced is not None and (name, size) not in announced and _chosen.get() != DIRECT:
        announced.add((name, size))
        log.info("linear solver for %d unknowns: %s", size, name)
