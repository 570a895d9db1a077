"""The Branches panel: each branch under the point that it came from."""

from collections.abc import Iterator
from typing import Any

import traitlets

from workbench.plots.style import BRANCHES, kind_title
from workbench.study.branch import Branch
from workbench.study.handle import ledger_of
from workbench.study.point import Point
from workbench.study.trajectory import Trajectory

from . import phrases
from .controls import column, enable, row
from .panel import Panel
from .scripted import Scripted, source
from .session import Session

TreeItem = Branch | Point | Trajectory


class Outline(Scripted):
    _esm = source("tree.js")
    rows: Any = traitlets.List().tag(sync=True)
    chosen = traitlets.Unicode().tag(sync=True)  # a row's key


class TreePanel(Panel):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        make = self.make
        self.list = Outline("outline")
        self.list.listeners["select"] = session.handler(self._select)
        self.name = make.entry("name", "Rename it", 110, self._rename, placeholder="name")
        self.note = make.entry(
            "note", "A note for the report", None, self._note, placeholder="note"
        )
        self.hide = make.button("Hide", "Hide or show the branch in diagrams", self._hide)
        self.remove = make.button(
            "Remove", "Remove the branch and all that came from it", self._remove
        )
        self.undo = make.button("Undo", "Bring back what was removed last", self._undo)
        controls = row(self.name, self.note, self.hide, self.remove, self.undo)
        self.widget = column(self.list, controls, name="tree")
        self._items: dict[str, TreeItem] = {}  # by key
        self._item: TreeItem | None = None
        self._at: tuple[object, object] = None, None  # the selection that `_item` stands for

    def update(self) -> None:
        session = self.session
        if self.outdated("rows", session.version):
            rows = list(self._rows())
            self._items = {_key(item): item for item, _ in rows}
            self.list.rows = [shown for _, shown in rows]
        if self._at != (session.point, session.trajectory) or _key(self._item) not in self._items:
            self._at = session.point, session.trajectory
            choices = session.trajectory, session.point, session.branch
            self._item = next((item for item in choices if _key(item) in self._items), None)
        item = self._item
        self.list.chosen = _key(item)
        labels = ("", "") if item is None else (item.name, item.note)
        if self.outdated("labels", item, labels):
            self.name.value, self.note.value = labels
        for entry in (self.name, self.note):
            enable(entry, item is None and phrases.NO_POINT)
        other = not isinstance(item, Branch) and "Select a branch in the list."
        enable(self.hide, other)
        if isinstance(item, Branch):
            self.remove.purpose = f"Remove {phrases.branch_title(item)} and all that came from it"
        enable(self.remove, session.busy or other)
        enable(
            self.undo,
            session.busy or (not ledger_of(self.study).removals and "Nothing is removed."),
        )
        self.hide.description = "Show" if isinstance(item, Branch) and item.hidden else "Hide"

    def _rows(self) -> Iterator[tuple[TreeItem, dict[str, Any]]]:
        tracks = self.session.tracks
        children: dict[TreeItem | None, list[TreeItem]] = {}
        for track in tracks.values():
            children.setdefault(track.branch.parent, []).append(track.branch)
        forks = {point.id for point in children if isinstance(point, Point)}
        for track in tracks.values():
            own = zip(track.ids[track.first :].tolist(), track.kinds[track.first :], strict=True)
            listed = [index for index, kind in own if kind != "regular" or index in forks]
            children[track.branch] = [self.study.point(index) for index in listed]
        unexplored = set(self.study.unexplored())

        def rows(item: TreeItem, depth: int) -> Iterator[tuple[TreeItem, dict[str, Any]]]:
            text = _label(item, self.session) + " ⚑ unexplored" * (item in unexplored)
            shown = {"key": _key(item), "text": text + " ✎" * bool(item.note), "depth": depth}
            colour = BRANCHES[item.id % len(BRANCHES)] if isinstance(item, Branch) else ""
            yield item, shown | {"colour": colour}
            for child in children.get(item, []):
                yield from rows(child, depth + 1)

        for root in [*children.get(None, []), *self.study.trajectories]:
            yield from rows(root, 0)

    def _select(self, message: dict[str, Any]) -> None:
        session, item = self.session, self._items.get(message["key"])
        if item is None:  # it was removed meanwhile
            return
        if isinstance(item, Trajectory):
            session.show_trajectory(item)
        else:
            session.select(item[-1] if isinstance(item, Branch) else item)
        self._item, self._at = item, (session.point, session.trajectory)

    def _rename(self) -> None:
        if self._item is not None:
            self._item.name = self.name.value

    def _note(self) -> None:
        if self._item is not None:
            self._item.note = self.note.value

    def _hide(self) -> None:
        if isinstance(self._item, Branch):
            self._item.hidden = not self._item.hidden

    def _remove(self) -> None:
        if isinstance(branch := self._item, Branch):  # the removal selects another item
            before, title = len(self.study.branches), phrases.branch_title(branch)
            branch.remove()
            others = before - len(self.study.branches) - 1
            also = f", with {others} that came from it" if others else ""
            self.session.message = "plain", f"{title} was removed{also}. Undo brings it back."

    def _undo(self) -> None:
        self.study.undo()
        self.session.message = None


def _key(item: TreeItem | None) -> str:
    return "" if item is None else f"{type(item).__name__.lower()}-{item.id}"


def _label(item: TreeItem, session: Session) -> str:
    if isinstance(item, Branch):
        hidden = ", hidden" if item.hidden else ""
        return f"{phrases.branch_title(item)}: {phrases.branch_facts(item)}{hidden}"
    if isinstance(item, Trajectory):
        return item.name or f"Trajectory {item.id}"
    kind = "point" if item.kind == "regular" else kind_title(item.kind)
    multiple = f" ×{item.multiplicity}" if item.multiplicity > 1 else ""
    name = f"{session.labels[item.id]}: " if item.id in session.labels else ""
    return f"{name}{kind}{multiple} at {phrases.point_place(item)}"
