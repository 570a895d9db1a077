"""Joining the parts into which a discretisation has split a multiple point.

At the first part that a branch meets, the problem says which others belong to it. The steps are
then held back until these have been met as well, and the last part stands for them all. A branch
that ends among the parts keeps those that it has met as they are.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from workbench.continuation.problem import P, Special, SplitPoint, State
from workbench.eigen.spectrum import SAME_FREQUENCY

if TYPE_CHECKING:
    from workbench.continuation.trace import AcceptedStep

MARGIN = 0.5  # of the gap: the parts are predicted to first order, and sought so much further
SAME_PARAMETER = 1e-9  # of the range: that of its parameter


def merged(steps: Iterator["AcceptedStep[P]"]) -> Iterator["AcceptedStep[P]"]:
    """The same steps, with the parts of each split point joined."""
    for step in steps:
        index = 0
        while index < len(step.states):
            state = step.states[index]
            if state.located and (split := state.problem.split_point(state)):
                step, index = _joined(step, index, split, steps)
            index += 1
        yield step


def _joined(
    step: "AcceptedStep[P]", first: int, split: SplitPoint, further: Iterator["AcceptedStep[P]"]
) -> tuple["AcceptedStep[P]", int]:
    """The step, made as long as the parts need, and the index of the point in it."""
    kinds = ("branch", "hopf") if split.steady else (step.states[first].kind,)
    heading = np.sign(step.states[first].tangent[-1])
    parts: list[int] = []
    missing, index = len(split.parameters), first
    while missing > 0:
        if index == len(step.states):
            if step.stop:
                return step, first
            following = next(further)
            step = replace(following, states=step.states + following.states)
            continue
        state = step.states[index]
        if parts and (_is_beyond(split, state) or heading * state.tangent[-1] <= 0):
            return step, first
        if (
            state.special is not None
            and state.kind in kinds
            and _has_frequency(split, state.special)
        ):
            parts.append(index)
            missing -= _mode_count(state.special, split)
        index += 1
    between = [
        state
        for k, state in enumerate(step.states[first:index], first)
        if k not in parts and state.kind != "regular"
    ]
    before, point = step.states[:first] + between, _one([step.states[k] for k in parts], split)
    return replace(step, states=[*before, point, *step.states[index:]]), len(before)


def _mode_count(special: Special, split: SplitPoint) -> int:
    return special.multiplicity * (2 if split.steady and special.frequency else 1)


def _one(parts: list[State[Any]], split: SplitPoint) -> State[Any]:
    last, specials = parts[-1], [part.special for part in parts if part.special]
    kind, frequency = ("branch", None) if split.steady else (last.kind, specials[-1].frequency)
    count = sum(_mode_count(special, split) for special in specials)
    evidence = {"gap": np.ptp([part.x[-1] for part in parts]), **split.evidence}
    if frequency:
        evidence["frequency_gap"] = np.ptp([s.frequency or 0.0 for s in specials])
    details: dict[str, Any] = {f"split_{name}": float(value) for name, value in evidence.items()}
    if names := sorted(
        {s.details["representation"] for s in specials if "representation" in s.details}
    ):
        details["representation"] = " + ".join(names)
    assert last.spectrum is not None
    exponents = last.spectrum.growth + 1j * np.abs(last.spectrum.exponents.imag)
    nearest = np.argsort(np.abs(exponents - 1j * (frequency or 0.0)))
    spectrum = last.spectrum.with_critical(nearest[: count * (2 if frequency else 1)])
    return replace(last, special=Special(kind, count, frequency, None, details), spectrum=spectrum)


def _is_beyond(split: SplitPoint, state: State[Any]) -> bool:
    """Whether the state has all parts behind it."""
    ahead = np.sign(state.tangent[-1]) * (split.parameters - state.x[-1])
    rounding = SAME_PARAMETER / np.sqrt(state.problem.weights[-1])
    return bool(ahead.max() < -MARGIN * np.ptp(split.parameters) - rounding)


def _has_frequency(split: SplitPoint, special: Special) -> bool:
    frequency = special.frequency or 0.0
    slack = MARGIN * np.ptp(split.frequencies) + SAME_FREQUENCY * frequency
    return bool(np.abs(split.frequencies - frequency).min() <= slack)
