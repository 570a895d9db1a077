"""The largest eigenvalues of a product of maps, each taken modulo known directions.

A product with eigenvalues of 1e13 loses those near 1 in its rounding. Dense factors then go to the
periodic Schur decomposition. For operators, the dominant Schur vectors are carried round and
projected out after every factor, and Arnoldi's method starts again on what remains: a partial
periodic Schur decomposition.
"""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from workbench.arrays import Array
from workbench.eigen.arnoldi import Arnoldi, most_copies
from workbench.eigen.periodic_schur import COUPLING, logarithms, periodic_schur
from workbench.linear import small

log = logging.getLogger("workbench")

# Of a product of some tens of factors, relative to its largest partial product.
PRODUCT_ROUNDING = 1e-14
MODERATE = 1e6  # the range of moduli within which a product may be formed
ARNOLDI_TOLERANCE = 1e-8  # of Arnoldi's residuals; a hundred times that well inside the circle
ALLOWED_CONDITION = 100.0  # a condition number that `ARNOLDI_TOLERANCE` allows for
SAME_MULTIPLIER = 1e-6  # eigenvalues this close are copies of one
NEAR_CIRCLE = 1e-4  # an eigenvalue this close to the unit circle is among those that decide
MAX_INNER_STEPS = 80  # block steps spent on eigenvalues that are clearly inside the circle
LIMIT = 400  # block steps spent on those that decide
LARGEST_BLOCK = 16
BASIS_ENTRIES = 5e6  # up to which Arnoldi's basis is not restarted: that stalls on a circle
DECISIVE_MODULUS = 0.99  # a missed copy of a larger multiplier could change the verdict

Map = Callable[[Array], Array]


@dataclass(frozen=True)
class Eigenvalues:
    """Those of a product, as logarithms, largest modulus first."""

    logarithms: Array
    noise: Array  # each one's relative error from residual, rounding and conditioning
    conditions: Array  # 1 where they are not known
    schur: Array  # real orthonormal columns, the first k of which span the first k modes
    vectors: Array | None
    converged: bool = True

    def select(self, which: Array) -> "Eigenvalues":
        parts = self.logarithms[which], self.noise[which], self.conditions[which]
        vectors = None if self.vectors is None else self.vectors[:, which]
        return Eigenvalues(*parts, self.schur[:, which], vectors, self.converged)


def _conditions(vectors: Array) -> Array:
    """The eigenvalues' condition numbers, from eigenvectors of length 1."""
    try:
        with np.errstate(all="ignore"):
            lengths = np.linalg.norm(np.linalg.inv(vectors), axis=1)
    except np.linalg.LinAlgError:
        lengths = np.full(len(vectors), np.inf)
    return np.asarray(np.fmin(lengths, 1 / PRODUCT_ROUNDING))


def _schur_vectors(values: Array, vectors: Array) -> Array:
    return small.qr(np.where(values.imag >= 0, vectors.real, vectors.imag))[0]


def of_matrices(factors: Array, needed: int, start: Array | None = None) -> Eigenvalues:
    """All eigenvalues, the largest `needed` of them to their own relative accuracy.

    `start` holds the Schur vectors of a nearby product.
    """
    products = np.empty_like(factors)
    product = np.eye(factors.shape[1])
    with np.errstate(all="ignore"):
        for factor, following in zip(factors, products, strict=True):
            product = factor.dot(product, following)
    if (largest := np.abs(products).max(initial=1.0)) < MODERATE:
        values, vectors = small.eigenpairs(product)
        order = np.argsort(-np.abs(values), kind="stable")
        values, vectors = values[order] + 0j, vectors[:, order]
        if np.count_nonzero(np.abs(values) * MODERATE > largest) >= needed:
            conditions = _conditions(vectors)
            noise = (
                PRODUCT_ROUNDING
                * largest
                * conditions
                / np.maximum(np.abs(values), PRODUCT_ROUNDING**2)
            )
            schur = _schur_vectors(values, vectors)
            return Eigenvalues(logarithms(values), noise, conditions, schur, vectors)
    found, schur = periodic_schur(factors, start)
    order, ones = np.argsort(-found.real, kind="stable"), np.ones(len(found))
    return Eigenvalues(found[order], COUPLING * ones, ones, schur[:, order], None)


def _around(maps: Sequence[Map], bases: Array, block: Array) -> Array:
    for apply, basis in zip(maps, bases[1:], strict=True):
        block = apply(block)
        block = block - basis @ (basis.T @ block)
    return block


def of_operators(
    maps: Sequence[Map], bases: Array, count: int, floor: float, near: Array | None
) -> Eigenvalues:
    """Those outside the unit circle, and up to `count` more whose moduli exceed `floor`.

    `bases` holds the orthonormal directions to leave out before the first map and after each, and
    `near` the eigenvectors of a nearby product.
    """
    product = partial(_around, maps, bases)
    found = _by_arnoldi(product, bases[0], count, floor, near)
    growth = found.logarithms.real
    if growth[0] < np.log(MODERATE):
        return found
    # Split at the widest gap below the eigenvalues that have come out accurately.
    accurate = np.count_nonzero(growth > growth[0] - np.log(MODERATE) / 2)
    split = 1 + int(np.argmax(-np.diff(np.append(growth, -np.inf))[:accurate]))
    log.debug("Multipliers: %d of modulus up to e^%.3g are deflated", split, growth[0])
    carried = _carried(maps, bases, found.schur[:, :split])
    rest = of_operators(maps, np.dstack([bases, carried]), count, floor, near)
    assert found.vectors is not None and rest.vectors is not None
    # The rest's vectors lack their parts along the dominant ones.
    first = carried[0]
    columns = np.column_stack([first, rest.vectors.real, rest.vectors.imag])
    head, real, imag = np.split(first.T @ product(columns), [split, split + len(rest.noise)], 1)
    parts = [
        np.linalg.lstsq(value * np.eye(split) - head, image, rcond=None)[0]
        for value, image in zip(np.exp(rest.logarithms), (real + 1j * imag).T, strict=True)
    ]
    unclosed = float(np.linalg.norm(carried[-1] - first @ (first.T @ carried[-1])))
    return Eigenvalues(
        np.append(found.logarithms[:split], rest.logarithms),
        np.append(found.noise[:split], rest.noise + unclosed * rest.conditions),
        np.append(found.conditions[:split], rest.conditions),
        np.column_stack([first, rest.schur]),
        np.column_stack([found.vectors[:, :split], rest.vectors + first @ np.transpose(parts)]),
        rest.converged,
    )


def _carried(maps: Sequence[Map], bases: Array, block: Array) -> Array:
    """Orthonormal bases of a dominant subspace at all mesh points, by orthogonal iteration."""
    carried = [block]
    for _ in range(3):
        carried = carried[-1:]
        for apply, basis in zip(maps, bases[1:], strict=True):
            image = apply(carried[-1])
            carried.append(np.linalg.qr(image - basis @ (basis.T @ image))[0])
        if np.linalg.norm(carried[-1] - carried[0] @ (carried[0].T @ carried[-1])) < COUPLING:
            break
    return np.array(carried)


def _by_arnoldi(
    product: Map, known: Array, count: int, floor: float, near: Array | None
) -> Eigenvalues:
    """With blocks that grow until they hold more vectors than any eigenvalue has copies."""
    random, block = np.random.default_rng(0), 2
    while True:
        start = random.standard_normal((len(known), block))
        if near is not None and len(near) == len(start):
            modes = (near.real + near.imag) / np.linalg.norm(near, axis=0)
            start = start / np.linalg.norm(start, axis=0)
            start += modes @ random.standard_normal((modes.shape[1], block))
        start -= known @ (known.T @ start)
        found = _dominant(Arnoldi(product, start), count, floor, len(known))
        values = np.exp(found.logarithms)
        if (
            most_copies(values[np.abs(values) > floor], SAME_MULTIPLIER) < block
            or block >= LARGEST_BLOCK
        ):
            break
        block, near = block + 1 + block // 3, found.vectors
    decisive = most_copies(values[np.abs(values) > DECISIVE_MODULUS], SAME_MULTIPLIER)
    return replace(found, converged=found.converged and decisive < block)


def _dominant(arnoldi: Arnoldi, count: int, floor: float, size: int) -> Eigenvalues:
    arnoldi.extend(3 * arnoldi.block)
    while True:
        ritz = arnoldi.ritz()
        order = np.argsort(-np.abs(ritz.values), kind="stable")
        moduli, residuals = np.abs(ritz.values[order]), ritz.residuals[order]
        conditions = _conditions(ritz.coordinates)[order]
        # What a huge eigenvalue swamps is left for after its deflation.
        swamped = moduli[0] >= MODERATE
        least = moduli[0] / np.sqrt(MODERATE) if swamped else 1 - NEAR_CIRCLE
        outside = int(np.count_nonzero(moduli >= least))
        above = int(np.count_nonzero(moduli + residuals > floor))
        wanted = outside if swamped else max(min(outside + count + 1, above), outside + 1, 2)
        allowed = ARNOLDI_TOLERANCE * np.where(moduli > 0.5, np.maximum(moduli, 1), 100)
        allowed *= np.minimum(ALLOWED_CONDITION / conditions, 1)
        done = (residuals <= allowed + PRODUCT_ROUNDING * moduli[0])[:wanted]
        steps = arnoldi.applications // arnoldi.block
        # Stable multipliers may sit in a cluster; they need only be clearly inside the circle.
        inside = (moduli + conditions * residuals < 1)[:wanted]
        decided = len(moduli) > wanted and (done | inside).all()
        if (
            (decided and (done.all() or steps > MAX_INNER_STEPS))
            or steps > LIMIT
            or arnoldi.exhausted
        ):
            break
        if arnoldi.dimension > max(2 * wanted + 100, min(BASIS_ENTRIES / size, LIMIT)):
            arnoldi.restart(np.abs, wanted + 30)
        arnoldi.extend(max(arnoldi.block, arnoldi.dimension // 8))
    log.debug(
        "Multipliers: Arnoldi took %d products in blocks of %d; %d of %d converged",
        *(arnoldi.applications, arnoldi.block, done.sum(), wanted),
    )
    last = wanted if done.all() else max(int(np.argmin(done)), outside + 1)
    kept = moduli >= moduli[min(last, len(moduli)) - 1]
    values, vectors = ritz.values[order[kept]], arnoldi.vectors(ritz.coordinates[:, order[kept]])
    noise = (
        conditions
        * (3 * residuals + PRODUCT_ROUNDING * moduli[0])
        / np.maximum(moduli, PRODUCT_ROUNDING**2)
    )
    schur = _schur_vectors(values, vectors)
    return Eigenvalues(
        logarithms(values), noise[kept], conditions[kept], schur, vectors, bool(decided)
    )
