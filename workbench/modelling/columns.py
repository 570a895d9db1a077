"""The names of a table's columns, among which a user's own come first."""

from workbench.modelling.model import Model


def column(model: Model, name: str) -> str:
    """What one of the product's own columns is called in this model's tables.

    A parameter or an observable called `norm` keeps that name, and the norm is then `norm_`.
    """
    while name in model.parameters or name in model.observable_names:
        name += "_"
    return name
