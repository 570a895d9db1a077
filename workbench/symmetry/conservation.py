"""The conservation laws that a branch holds without a declaration, and advice on others."""

import logging
from collections.abc import Iterable, Sequence
from fractions import Fraction

import numpy as np
from scipy import linalg

from workbench.arrays import Array, Parameters, irregular
from workbench.equations.spelling import joined
from workbench.errors import ModelError
from workbench.fem.slices import Slices
from workbench.modelling.model import Model
from workbench.modelling.ode import ODE
from workbench.modelling.pde import PDE
from workbench.modelling.symbolic import SymbolicModel, conserved_densities
from workbench.modelling.symmetries import Conserved, Constraint, Translation
from workbench.symmetry.structure import Structure

_DEPENDENT = 1e-10  # the sine of the angle at which a density's gradient lies in the span of others
_MAX_PROBED_FIELDS = 20  # the probing costs an evaluation and a row of a dense matrix for each
_BALANCED = 1e-13  # share of its terms to which a sum of equations must cancel at every probe
_BALANCED_NEARBY = 1e-6  # the same near the user's state, whose scales the probes may lack
_SIMPLE = 1e-7  # relative distance at which a probed factor is taken for a simple fraction
_MAX_DENOMINATOR = 1000


def found_laws(model: Model, p: Parameters, *varied: str | None) -> tuple[str, ...]:
    """The densities to hold on a branch along which these parameters vary, beside the declared.

    Laws that hold for all parameter values come first, so that other parameters can be continued
    later. A front between walls has none: it takes up what it conserves as it moves.
    """
    if not isinstance(model, ODE | PDE) or type(model) not in (ODE, PDE) or _has_front(model):
        return ()
    freed = [s.free for s in model.symmetries if isinstance(s, Constraint)]
    present = conserved_densities(model, p, [*filter(None, varied), *freed])
    if not present or pointwise_laws(model, p):
        return ()
    general = conserved_densities(model, p, model.parameters)
    candidates = general + present * (len(present) > len(general))
    declared = [s.density for s in model.symmetries if isinstance(s, Conserved | Constraint)]
    laws = (
        independent(model, p, candidates, declared)
        if declared or len(candidates) > len(general)
        else general
    )
    logging.getLogger("workbench").info("Found conserved: %s", "; ".join(laws) or "nothing new")
    return tuple(laws)


def _has_front(model: Model) -> bool:
    axes = {symmetry.axis for symmetry in model.symmetries if isinstance(symmetry, Translation)}
    return isinstance(model, PDE) and not axes <= set(model.domain.periodic)


def pointwise_laws(model: Model, p: Parameters) -> list[str]:
    """Sums that do not move in space. Each is as many laws as the mesh has nodes."""
    return conserved_densities(model, p, (), pointwise=True) if isinstance(model, PDE) else []


def check_laws_last(model: Model, p: Parameters, parameter: str, laws: Sequence[str]) -> None:
    """Refuse to vary a parameter that breaks one of a branch's laws."""
    if not laws or not isinstance(model, SymbolicModel):
        return
    lasting = conserved_densities(model, p, [parameter])
    changed = {**p, parameter: p[parameter] + irregular(1)[0] * (abs(p[parameter]) or 1.0)}
    others = [law for law in laws if law not in lasting]
    if broken := others and independent(model, changed, others, lasting):
        raise ModelError(
            f"This branch holds {broken[0]} at a fixed level, but the equations conserve it only "
            f"while {parameter!r} is {p[parameter]:g}. Start a new branch in {parameter!r} at "
            "another value, with this point's fields as the guess."
        )


def independent(
    model: Model, p: Parameters, densities: Sequence[str], known: Sequence[str]
) -> list[str]:
    """Those densities that neither the known ones nor the earlier ones determine."""
    at, structure = Slices(model.sample_states(1), p), Structure.of(model)
    rows = np.array([structure.density(text).gradients(at)[0] for text in (*known, *densities)])
    rows = np.nan_to_num(rows, posinf=0, neginf=0)
    rows /= np.where(rows.any(axis=0), np.abs(rows).max(axis=0), 1)
    basis, kept = np.zeros((model.size, 0)), []
    for k, row in enumerate(rows):
        rest = row - basis @ (basis.T @ row)
        rest -= basis @ (basis.T @ rest)
        if np.linalg.norm(rest) > _DEPENDENT * np.linalg.norm(row):
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
            kept.append(k - len(known))
    return [densities[k] for k in kept if k >= 0]


def probed_laws(model: SymbolicModel, state: Array, p: Parameters) -> list[str]:
    """Further sums of fields whose mean no probed state changes.

    Their terms cancel only by an identity, such as sin² + cos² = 1. A slow leak beside fast rates
    would look the same, so these are only suggested.
    """
    names, blocks = model.field_names, [model.blocks[name] for name in model.field_names]
    if not model.constant_mass or len(names) > _MAX_PROBED_FIELDS:
        return []
    u = model.sample_states(len(names) + 2)

    def totals(forces: Array) -> tuple[Array, Array]:
        sums = np.array([forces[:, block].sum(axis=1) for block in blocks]).T
        return sums, np.array([np.abs(forces[:, block]).sum() for block in blocks])

    sums, terms = totals(model.evaluate(Slices(u, p)))
    if not np.isfinite(sums).all():
        return []
    terms[terms == 0] = 1
    _, values, rows = np.linalg.svd(sums / terms)
    if not len(rows := rows[values < _BALANCED]):
        return []
    pivots = np.sort(linalg.qr(rows, pivoting=True)[2][: len(rows)])
    rows = np.linalg.solve(rows[:, pivots], rows)  # each law then has a field to itself
    rows = np.where(np.abs(rows) > _SIMPLE, rows, 0) / terms
    near, sizes = totals(np.nan_to_num(model.evaluate(Slices(state * (1 + u), p))))
    rows = rows[np.abs(near @ rows.T).max(axis=0) <= _BALANCED_NEARBY * (np.abs(rows) @ sizes)]
    mass = model.masses(Slices(u[:1], p))[0]
    inertia = np.array([[mass[a, b].sum() for b in blocks] for a in blocks])
    texts = [_sum(names, factors) for factors in rows @ inertia if factors.any()]
    declared = [s.density for s in model.symmetries if isinstance(s, Conserved)]
    return texts and independent(model, p, texts, declared + conserved_densities(model, p, ()))


def _sum(names: Iterable[str], factors: Array) -> str:
    terms = []
    for name, factor in zip(names, (factors / factors[factors != 0][0]).tolist(), strict=True):
        simple = float(Fraction(factor).limit_denominator(_MAX_DENOMINATOR))
        factor = simple if abs(simple - factor) <= _SIMPLE * abs(factor) else factor
        if factor:
            terms.append("-" * (factor < 0) + f"{abs(factor):.16g}*" * (abs(factor) != 1) + name)
    return joined(terms)
