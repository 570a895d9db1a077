"""Finite groups of hand-written models, whose elements are known only as matrices."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np
from scipy import sparse

from workbench.arrays import Sparse, irregular
from workbench.modelling.generators import Transformation
from workbench.modelling.model import Model
from workbench.modelling.symmetries import Reflection
from workbench.symmetry.actions import KEY_DIGITS, Motion, generating_motions
from workbench.symmetry.groups import Group


@dataclass(frozen=True, eq=False)
class Product(Motion):
    """A product of the declared generators. It says nothing of space or of the fields."""

    matrix: Sparse
    word: tuple[str, ...] = ()

    @classmethod
    def of(cls, model: Model, matrix: Sparse, *word: str) -> "Product":
        return cls(np.eye(model.dimension), np.eye(len(model.field_names)), matrix, word)

    def __matmul__(self, other: Motion) -> "Product":
        assert isinstance(other, Product)
        return Product(self.space, self.fields, self.matrix @ other.matrix, self.word + other.word)

    @cached_property
    def key(self) -> bytes:
        u = irregular(self.matrix.shape[0])
        return bytes(((self.matrix @ u).round(KEY_DIGITS) + 0.0).tobytes())

    def name(self, model: Model) -> str:
        powers = [(name, len(list(run))) for name, run in groupby(self.word)]
        return " ∘ ".join(name + f"^{k}" * (k > 1) for name, k in powers) or "identity"


def generating_product(model: Model, symmetry: Transformation | Reflection) -> Product:
    if isinstance(symmetry, Transformation):
        return Product.of(model, symmetry.affine(model.size)[0], symmetry.name)
    (motion,) = generating_motions(model, symmetry)
    matrix, numbers = sparse.lil_array(sparse.eye_array(model.size)), np.arange(model.size)
    places: Sequence[slice] = [model.blocks[name] for name in model.field_names]
    for i, j in np.argwhere(motion.fields):
        matrix[numbers[places[i]], numbers[places[i]]] = 0
        matrix[numbers[places[i]], numbers[places[j]]] = motion.fields[i, j]
    return Product.of(model, sparse.csr_array(matrix), motion.name(model))


def matrix_group(model: Model) -> Group:
    finite = [s for s in model.symmetries if isinstance(s, Transformation | Reflection)]
    products = [generating_product(model, symmetry) for symmetry in finite]
    identity = Product.of(model, sparse.eye_array(model.size, format="csr"))
    return Group.closed(identity, products, [product.matrix for product in products], model.size)
