"""A few sentences made from the data: what is stable where, what coexists, and what is open."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

from workbench.plots.stable_ranges import ParameterRange, census, counted, cuts, stretches
from workbench.plots.tracks import Track
from workbench.report.digits import Digits
from workbench.solution.bifurcations import point_kind

MOST_CUTS = 5  # that get sentences; the list of branches has the stability of every one
MOST_FINDINGS_LISTED = 6  # ranges or branches in one sentence
VERDICT_WORDS = {
    "stable": "stable",
    "unstable": "unstable",
    "marginal": "marginally stable",
    "undetermined": "of undetermined stability",
    "unknown": "of unknown stability",
}


class BranchFinding(NamedTuple):
    heading: str
    sentences: list[str]


def findings(tracks: Sequence[Track], digits: Digits) -> list[BranchFinding]:
    groups = cuts(tracks)
    found = [
        BranchFinding(_heading(cut, groups, digits), _sentences(cut, digits))
        for cut in groups[:MOST_CUTS]
    ]
    if further := len(groups[MOST_CUTS:]):
        words = f"There are {further} more. The list of branches gives the stability of each."
        found.append(BranchFinding("Other values of the parameters", [words]))
    if curves := [_curve(track, digits) for track in tracks if track.is_curve]:
        more = [f"{len(curves) - MOST_FINDINGS_LISTED} more are in the list of branches."]
        found.append(
            BranchFinding(
                "Curves",
                curves[:MOST_FINDINGS_LISTED] + more * (len(curves) > MOST_FINDINGS_LISTED),
            )
        )
    return found


def branch_stability(track: Track, digits: Digits) -> str:
    """One sentence, in order along the branch."""
    if track.is_curve or len(track.ids) < 2:
        return ""
    name, parts = track.branch.parameter, []
    for verdict, alike in groupby(stretches(track), lambda part: part.verdict):
        turns = [track.ids[[part.rows.min(), part.rows.max()]].tolist() for part in alike]
        first, last = (_place(point, name, digits) for point in (turns[0][0], turns[-1][1]))
        turning = ", turning on the way" * (len(turns) > 1)
        parts.append(f"{VERDICT_WORDS[verdict]} from {first} to {last}{turning}")
    return f"In {name}, it is {_listed(parts, '; ', 2 * MOST_FINDINGS_LISTED)}."


def _listed(parts: Iterable[str], separator: str = ", ", most: int = MOST_FINDINGS_LISTED) -> str:
    words = list(parts)
    if len(words) > most + 1:
        words[most:] = [f"{len(words) - most:,} more"]
    last = " and " if separator == ", " else f"{separator}and "
    return last.join(filter(None, [separator.join(words[:-1]), words[-1]]))


def _place(point: int, name: str, digits: Digits) -> str:
    label = f" ({digits.labels[point]})" if point in digits.labels else ""
    return f"{digits.number(point, name)}{label}"


def _title(track: Track) -> str:
    return f"{track.branch.id} “{track.branch.name}”" if track.branch.name else str(track.branch.id)


def _branches(tracks: Iterable[Track]) -> str:
    titles = list(dict.fromkeys(map(_title, tracks)))
    return f"branch{'es' * (len(titles) > 1)} {_listed(titles)}"


def _heading(cut: list[Track], groups: list[list[Track]], digits: Digits) -> str:
    branch = cut[0].branch
    usual = branch.study.model.parameters
    varied = {name for other in branch.study.branches for name in other.free}
    others = [group[0].columns for group in groups]
    fixed = [
        f"{name} = {digits.number(branch[0].id, name)}"
        for name in usual
        if name not in branch.free
        and (name in varied or any(other[name][-1] != usual[name] for other in others))
    ]
    mesh = f", on a mesh with {branch.model.size:,} unknowns" * (
        branch.model is not branch.study.model
    )
    return f"As {_listed(branch.free[::-1])} var{'y' if branch.free[1:] else 'ies'}" + (
        f", at {_listed(fixed)}{mesh}" if fixed else mesh
    )


def _has_stable(family: str, interval: ParameterRange) -> bool:
    return family in interval.stable


def _sentences(cut: list[Track], digits: Digits) -> list[str]:
    name, intervals = cut[0].branch.parameter, census(cut)
    if not intervals:
        return [f"The solutions of {_branches(cut)} all lie at one value of {name}."]

    # A range that ends because a run did must not pass for one that ends in a bifurcation.
    stops = {
        int(track.ids[end]): f" (where branch {track.branch.id} stops)"
        for track in cut
        for end in (0, -1)
        if track.ids[end] not in digits.labels
        and intervals[0].high <= track.columns[name][end] <= intervals[-1].low
    }

    def between(*ends: int) -> str:
        low, high = (_place(point, name, digits) + stops.get(point, "") for point in ends)
        return f"from {low} to {high}"

    def ranges(key: Callable[[ParameterRange], Any]) -> list[tuple[Any, str]]:
        runs = [(value, list(run)) for value, run in groupby(intervals, key)]
        return [(value, between(run[0].ends[0], run[-1].ends[1])) for value, run in runs if value]

    def where(holds: Callable[[ParameterRange], object]) -> str:
        found = [words for _, words in ranges(lambda part: bool(holds(part)))]
        return f"for {name} {_listed(found)}" if found else ""

    sentences = [
        f"The computation covers {name} {between(intervals[0].ends[0], intervals[-1].ends[1])}."
    ]
    for family in dict.fromkeys(track.family for track in cut):
        own = [track for track in cut if track.family == family]
        if span := where(partial(_has_stable, family)):
            stable = _branches(track for track in own if "stable" in track.stretches)
            sentences.append(f"Stable {family} exist {span}, on {stable}.")
        if unstable := [track for track in own if (track.stretches == "unstable").all()]:
            sentences.append(f"The {family} of {_branches(unstable)} are all unstable.")
        if marginal := [track for track in own if "marginal" in track.stretches]:
            sentences.append(f"There are marginally stable {family} on {_branches(marginal)}.")
    if several := ranges(lambda part: sum(part.stable.values()) > 1 and counted(part.stable)):
        parts = _listed((f"{what} for {name} {span}" for what, span in several), "; ")
        sentences.append(f"Stable solutions coexist: {parts}.")
    if span := where(lambda part: sum(part.found.values()) > 1):
        most = max(sum(part.found.values()) for part in intervals)
        count = "two" if most == 2 else f"up to {most}"
        sentences.append(f"Stable or not, {count} solutions coexist {span}.")
    marginal = [track for track in cut if "marginal" in track.stretches]
    if not marginal and (span := where(lambda a: a.found and a.settled and not a.stable)):
        sentences.append(f"No stable solution was found {span}.")
    for verdict, words in (
        ("undetermined", "could not be determined"),
        ("unknown", "is not known"),
    ):
        unsure = [part for track in cut for part in stretches(track) if part.verdict == verdict]
        if spans := [f"{between(*part.ends)} on branch {_title(part.track)}" for part in unsure]:
            sentences.append(f"Stability {words} for {name} {_listed(dict.fromkeys(spans))}.")
            if verdict == "unknown" and any(all(a.track.verdicts[a.rows]) for a in unsure):
                sentences[-1] += " Between two bifurcations, only a further point would show it."
    return sentences


def _curve(track: Track, digits: Digits) -> str:
    branch, ids, spans = track.branch, track.ids[track.first :].tolist(), []
    for name in branch.free[::-1]:
        ends = (
            extreme(ids, key=digits.column(branch.id, name).__getitem__) for extreme in (min, max)
        )
        low, high = (digits.number(point, name) for point in ends)
        spans.append(f"{name} = {low}" if low == high else f"{name} from {low} to {high}")
    kinds: dict[str, list[str]] = {}
    for point, kind in zip(ids, track.kinds[track.first :], strict=True):
        if point_kind(kind).codimension:
            kinds.setdefault(point_kind(kind).title, []).append(digits.labels[point])
    met = [f"{_listed(labels)} ({title})" for title, labels in kinds.items()]
    passes = (
        f" On it lie{'s' * (sum(map(len, kinds.values())) == 1)} {_listed(met, '; ')}."
        if met
        else ""
    )
    return f"Branch {_title(track)} is a {track.family}, with {_listed(spans)}.{passes}"
