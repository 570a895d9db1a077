"""What a hand-written model declares is checked against its residual."""

import warnings
from collections.abc import Iterable, Sequence

from scipy import sparse

from workbench.arrays import Parameters
from workbench.equations.text import suggestion
from workbench.errors import ModelError
from workbench.modelling.generators import Generator, Transformation
from workbench.modelling.model import Model
from workbench.modelling.symmetries import Conserved, Constraint, Gauge, Reflection, Symmetry
from workbench.symmetry.actions import ENTRY_ROUNDING, EQUIVARIANT, defect
from workbench.symmetry.generators import MOVED, speed_name
from workbench.symmetry.handwritten import defects
from workbench.symmetry.matrix_groups import generating_product

MAX_GRID_DEFECT = 0.1  # central differences on 16 points break a translation by less
_AT_WALLS = 10  # one equation in so many may lie at a wall, which a front does not feel


def check_declarations(model: Model) -> None:
    """That they are of the kinds that need no typed equations, and fit the model."""
    if not isinstance(model.symmetries, list | tuple):
        raise ModelError(f"`symmetries` must be a list, as in [{model.symmetries!r:.60}].")
    for item in model.symmetries:
        if isinstance(item, Gauge) and item.imag is not None:
            _check_fields(model, item, item.pairs, ())
        elif isinstance(item, Reflection) and item.axis is None:
            _check_fields(model, item, item.swap, item.odd)
        elif isinstance(item, Conserved | Constraint):
            raise ModelError(
                f"{item} needs typed equations. In a hand-written model, put the condition in "
                "place of one equation, with a row of zeros in the mass matrix."
            )
        elif not isinstance(item, Generator | Transformation):
            raise ModelError(
                f"A hand-written model does not say how {item!r:.60} moves its unknowns. Give the "
                "generator: Generator(D, 'x') for translations, with the matrix D that "
                "differentiates by x, or Transformation(lambda u: u[::-1], 'mirror') for a mirror."
            )
    names = [speed_name(s) for s in model.symmetries if isinstance(s, Generator | Gauge)]
    for k, name in enumerate(names):
        if name in (*names[:k], *model.parameters, *model.observable_names):
            raise ModelError(f"'{name}' would name two columns. Give the Generator another name.")
    if names and not model.constant_mass:
        raise ModelError("A continuous symmetry needs a mass matrix that is free of the state.")


def _check_fields(
    model: Model, item: Symmetry, pairs: Iterable[Sequence[str]], odd: Iterable[str]
) -> None:
    for group in (*pairs, *((name,) for name in odd)):
        for name in group:
            if name not in model.field_names:
                advice = suggestion(name, model.field_names, "fields")
                raise ModelError(f"Unknown field {name!r} in {item}. {advice}")
        if len({len(model.nodes(name)) for name in group}) > 1 or len(set(group)) < len(group):
            raise ModelError(f"{item} must pair different fields of one size.")


def fault(model: Model, symmetry: Symmetry, p: Parameters) -> str | None:
    """Why the model lacks the symmetry, if it does."""
    if isinstance(symmetry, Transformation | Reflection):
        matrix = generating_product(model, symmetry).matrix
        if abs(matrix @ matrix.T - sparse.eye_array(model.size)).max() > ENTRY_ROUNDING or (
            isinstance(symmetry, Transformation) and symmetry.affine(model.size)[1].any()
        ):
            return "it is no orthogonal matrix"
        size, field = defect(model, matrix, p)
        return f"the equation for {field!r} is not symmetric" if size > EQUIVARIANT else None
    assert isinstance(symmetry, Generator | Gauge)
    errors = defects(model, symmetry, p)
    inner = errors[-1 - len(errors) // _AT_WALLS]
    if errors[-1] > MOVED and (isinstance(symmetry, Gauge) or inner > MAX_GRID_DEFECT):
        return f"the equations break it by {errors[-1]:.0e} of their size"
    if errors[-1] > MOVED:
        warnings.warn(
            f"The equations break {symmetry} by {errors[-1]:.0e} of their size. The results hold "
            "only if that is due to the grid, or to walls far from a front.",
            stacklevel=2,
        )
    return None
