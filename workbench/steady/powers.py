"""Multi-indices, for solving an equation power by power in some amplitudes."""

from collections import Counter
from collections.abc import Iterator
from itertools import product
from math import factorial, prod

Power = tuple[int, ...]


def below(power: Power) -> Iterator[Power]:
    """The powers that divide this one, itself included and the constant left out."""
    return (lower for lower in product(*(range(count + 1) for count in power)) if any(lower))


def less(power: Power, part: Power) -> Power:
    return tuple(a - b for a, b in zip(power, part, strict=True))


def nonlinear_terms(power: Power) -> Iterator[tuple[tuple[Power, ...], int]]:
    """Each way to write it as a product of several, and the divisor of that term in a series."""
    for parts in _partitions(power, power):
        if len(parts) > 1:
            yield parts, prod(map(factorial, Counter(parts).values()))


def _partitions(power: Power, largest: Power) -> Iterator[tuple[Power, ...]]:
    if not any(power):
        yield ()
    for part in below(power):
        if part <= largest:
            yield from ((part, *others) for others in _partitions(less(power, part), part))
