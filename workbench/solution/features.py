"""How far one can go along a line before the equations show a feature of their own.

A step that is a thousand times longer than a Hill function's threshold sees only the saturated
function, and nothing at its two ends tells of the folds in between. So the equations themselves are
asked, on a ladder of distances that shrink geometrically, at the cost of evaluations alone.

A feature is a place beyond which the second divided differences of F or of its derivative J v begin
to fall, as they do behind a threshold or a bump and never for a power, or where J v has doubled.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from workbench.arrays import Array, Parameters, chirp
from workbench.fem.slices import Slices, Variation
from workbench.modelling.model import Model

RUNG_RATIO = 4.0  # the tails of a bump a twentieth as wide as its distance still reach a rung
RUNGS = 25  # down to the rounding errors of the change itself
PARAMETER_RUNGS = 18  # ten decades; these cost a call each, while the fields' are taken together
SHARES = RUNG_RATIO ** -np.arange(RUNGS, dtype=float)
FALL = 3.0  # of second differences within two rungs; behind a threshold they fall 16 times a rung
RELEVANT_TERM = (
    1e-5  # a smaller relative change of a term is no feature, and may be a difference's error
)
RELEVANT_FORCE = 1e-2  # of the linear terms; a residual has no size of its own to compare with
SUM_ROUNDING = 1e3 * np.finfo(float).eps  # of the sum of the terms' moduli
# Of a term's largest value: its rounding where its parts cancel at the origin.
TERM_CANCELLATION = 1e-11
AFFINE_SPACING = 4  # rungs; at the level of rounding, a feature's tails reach that far
BATCH_UNKNOWNS = 20_000  # the most unknowns that are evaluated in one call


@dataclass(frozen=True)
class Ray:
    """The states u + s·change at the parameters + s·parameter_change, for s in [0, 1]."""

    u: Array
    parameters: Parameters
    change: Array
    parameter_change: Mapping[str, float]


def first_feature(model: Model, ray: Ray, sizes: Array, beside: Ray | None = None) -> float:
    """The s of the nearest feature. `sizes` holds each unknown's typical size.

    It is infinite if there is none within the first sixteenth, and 0 at a pole. If the ray's
    origin is only an estimate, `beside` begins as far from it as it may be wrong.
    """
    with np.errstate(all="ignore"):
        shares = np.append(SHARES[: PARAMETER_RUNGS if ray.parameter_change else RUNGS], 0.0)
        vectors = _test_vectors(model, sizes)
        force, image = _along(model, ray, shares, None), _along(model, ray, shares, vectors)
        if not (np.isfinite(force[-1]).all() and np.isfinite(image[-1]).all()):
            return (
                0.0 if np.abs(force[-2]).max() > np.abs(force[0]).max() / RELEVANT_TERM else np.inf
            )
        moduli = abs(model.jacobian(ray.u, ray.parameters))
        rounding = SUM_ROUNDING * (moduli @ sizes)
        linear = shares[:-1, None, None] * (moduli @ np.abs(ray.change))
        force_noise = SUM_ROUNDING * (moduli @ np.abs(ray.u)) + RELEVANT_FORCE * linear
        force_noise += TERM_CANCELLATION * _largest(image).max(axis=0) * shares[:-1, None, None]
        falling = min(_falling(model, force, force_noise), _falling(model, image, rounding))
        doubled = _doubled(model, image, rounding)
        if doubled < falling and beside is not None:
            # Next to a bifurcation J v is as small as that error, however near one comes.
            doubt = np.abs(image - _along(model, beside, shares, vectors))
            doubled = _doubled(model, image, rounding, doubt)
    return min(falling, doubled)


def _along(model: Model, ray: Ray, shares: Array, vectors: Array | None) -> Array:
    """F, or J times each of the vectors, as (rung, vector, equation)."""
    if ray.parameter_change and not ray.change.any():
        # Most equations are affine in a parameter, and a few rungs that agree to rounding show it.
        few = shares[np.r_[: len(shares) - 1 : AFFINE_SPACING, -1]]
        values = _evaluated(model, ray, few, vectors)
        start, rise = values[-1], values[0] - values[-1]
        line = few[:, None, None] * rise
        terms = _by_block(model, np.abs(start) + np.abs(line))
        if (_by_block(model, np.abs(values - start - line)) <= TERM_CANCELLATION * terms).all():
            return np.asarray(start + shares[:, None, None] * rise)
    return _evaluated(model, ray, shares, vectors)


def _evaluated(model: Model, ray: Ray, shares: Array, vectors: Array | None) -> Array:
    together, found = 1 if ray.parameter_change else max(BATCH_UNKNOWNS // model.size, 1), []
    for k in range(0, len(shares), together):
        rows = ray.u + shares[k : k + together, None] * ray.change
        values = dict(ray.parameters)
        values |= {n: values[n] + shares[k] * by for n, by in ray.parameter_change.items()}
        if vectors is None:
            found.append(model.evaluate(Slices(rows, values)))
        else:
            at = Slices(np.repeat(rows, len(vectors), axis=0), values)
            found.append(model.evaluate(at, Variation(u=np.tile(vectors, (len(rows), 1)))))
    return np.concatenate(found).reshape(len(shares), -1, model.size)


def _test_vectors(model: Model, sizes: Array) -> Array:
    """One that is constant in each field and shows the reactions; one that shows diffusion too."""
    generic = chirp(model.size, 1)
    smooth = np.empty(model.size)
    for k, block in enumerate(model.blocks.values()):
        smooth[block] = 1 + generic[k] / 2
    return np.array([smooth * sizes, generic * sizes])


def _largest(values: Array) -> Array:
    largest: Array = np.where(np.isfinite(values), np.abs(values), 0.0).max(axis=0)
    return largest


def _by_block(model: Model, rows: Array) -> Array:
    """The means over each block, as (rung, each test vector in each block)."""
    means = [rows[..., block].mean(axis=-1) for block in model.blocks.values()]
    return np.concatenate(means, axis=-1)


def _falling(model: Model, values: Array, noise: Array) -> float:
    shares = SHARES[: len(values) - 1, None, None]
    slopes = (values[:-1] - values[-1]) / shares
    bends = np.abs(slopes[:-1] - slopes[1:]) * shares[:-1]
    noise = noise + RELEVANT_TERM * np.maximum(np.abs(values[:-1]), np.abs(values[-1]))
    noise += TERM_CANCELLATION * _largest(values)
    noise = noise[:-1] + FALL * bends[-2:].max(axis=0)  # what the lowest rungs show is noise
    seen = _by_block(model, np.where(bends > noise, bends, 0.0) / shares[:-1] ** 2)
    every = _by_block(model, bends / shares[:-1] ** 2)
    falls = seen[2:-1] > FALL * np.maximum(every[1:-2], every[:-3])
    peaks = (falls & (every[3:] <= FALL * every[2:-1])).any(axis=1)  # a root falls from 0 on
    return float(shares[2:-2][peaks].min(initial=np.inf))


def _doubled(model: Model, values: Array, noise: Array, doubt: Array | None = None) -> float:
    start = np.abs(values[-1])
    doubled = (np.abs(values[:PARAMETER_RUNGS] - values[-1]) > start) & (start > noise)
    doubled &= ~doubled[-1]  # a term that starts from zero has no scale
    if doubt is not None:
        doubled &= start > 2 * np.maximum(doubt[:PARAMETER_RUNGS], doubt[-1])
    most: Array = np.asarray((_by_block(model, doubled) > 0.5).any(axis=1))
    return float(SHARES[2:PARAMETER_RUNGS][most[2:]].min(initial=np.inf))
