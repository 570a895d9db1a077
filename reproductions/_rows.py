"""Rows for the table, from special points."""


def located(what, points, references, mesh, parameter=None):
    """A row for each point's parameter and, where the reference is a pair, for its frequency."""
    if len(points) < len(references):
        raise RuntimeError(f"{what}: found {points}, but expected {len(references)} points.")
    for number, (point, reference) in enumerate(zip(points, references, strict=False), 1):
        name = parameter or point.branch.parameter
        value, *frequency = reference if isinstance(reference, tuple) else (reference,)
        label = f"{what} {number}" if len(references) > 1 else what
        yield f"{label}: {name}", value, point.parameters[name], mesh
        if frequency:
            yield f"{label}: ω", frequency[0], point.frequency, mesh
