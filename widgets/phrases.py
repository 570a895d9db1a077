"""Branches and points in a few words, as plain text."""

from workbench.continuation.problem import NO_BIFURCATION
from workbench.plots.scene import AT_REST
from workbench.plots.style import kind_title
from workbench.plots.tracks import family
from workbench.study.branch import Branch
from workbench.study.point import Point
from workbench.symmetry.generators import speed_name

PARAMETER_ROUNDING = 1e-11  # of a parameter's size on a branch: no point is located as finely
NO_POINT = "Nothing is selected. Begin a branch in the Start tab."


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def branch_title(branch: Branch) -> str:
    return branch.name or f"Branch {branch.id}"


def branch_facts(branch: Branch) -> str:
    return f"{family(branch)} in {', '.join(branch.free)}, {counted(len(branch), 'point')}"


def point_place(point: Point) -> str:
    ends, places = (point.branch[0].parameters, point.branch[-1].parameters), []
    for name in point.branch.free:
        value, size = point.parameters[name], max(abs(end[name]) for end in ends)
        places.append(
            f"{name} ≈ 0" if 0 < abs(value) < PARAMETER_ROUNDING * size else f"{name} = {value:.6g}"
        )
    return ", ".join(places)


def point_facts(point: Point) -> str:
    """Its kind, its place and its stability."""
    facts = [kind_title(point.kind)] if point.kind != "regular" else []
    facts += [point_place(point)]
    facts += [point.criticality] if point.criticality and point.solution_type.curve else []
    if point.unstable is None:
        facts += ["stability not computed"]
    elif point.unstable:
        facts += [f"{point.unstable} unstable"]
    elif point.stability == "undetermined":
        facts += ["stability undetermined"]
    elif point.stability and point.kind in NO_BIFURCATION and not point.solution_type.curve:
        facts += [point.stability]  # that a critical point is marginal goes without saying
    facts += [f"norm {point.norm:.5g}"]
    facts += [f"period {point.period:.6g}"] if point.period else []
    speeds = [(s, speed) for s, speed in point.speeds.items() if abs(speed) > AT_REST]
    facts += [f"{speed_name(symmetry)} {speed:.5g}" for symmetry, speed in speeds]
    return " · ".join(facts)


def connection(point: Point) -> str:
    """The connection that the point is, or that its branch ends in; or nothing."""
    if not (facts := point.connection) or "why" in facts:
        return facts["why"] if facts else ""
    states = " and a ".join(facts[name] for name in ("steady_state", "target") if name in facts)
    parts = [f"{facts['type'][0].upper()}{facts['type'][1:]} connection of a {states}"]
    if "parameter" in facts:
        parts[0] += f" at {point.branch.parameter} = {facts['parameter']:.9g}"
    if "saddle_quantity" in facts:
        parts.append(f"saddle quantity {facts['saddle_quantity']:.4g}")
    return " · ".join(parts + ["Shilnikov's condition holds"] * facts.get("shilnikov", False))
