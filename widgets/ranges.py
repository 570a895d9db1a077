"""The range that Run offers until the user types another."""

from math import ceil, floor, log10

# Of the span so far, on each side: a branch that leaves backwards can turn in it.
RANGE_MARGIN = 1 / 3


def offered_range(low: float, high: float) -> tuple[float, float]:
    """Round bounds around the values met so far. A parameter that has been positive stays so."""
    if high - low > 1e-6 * max(abs(low), abs(high)):
        below, above = low - RANGE_MARGIN * (high - low), high + RANGE_MARGIN * (high - low)
    elif low > 0:
        below, above = low / 2, 2 * high
    else:
        below, above = low - max(1, -low), high + max(1, -low)
    unit = _unit((above - below) / 2)
    bottom = floor(below / unit + 1e-9) * unit
    if low > 0 and bottom <= 0:
        bottom = floor(low / 2 / _unit(low / 2) + 1e-9) * _unit(low / 2)
    return float(f"{bottom:.12g}"), float(f"{ceil(above / unit - 1e-9) * unit:.12g}")


def _unit(size: float) -> float:
    decade = 10.0 ** floor(log10(size))
    return decade if size >= 2 * decade else decade / 2
