"""What the panels share: the study, the selection, the work under way and the last message."""

import logging
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from workbench.arrays import Array
from workbench.errors import WorkbenchError
from workbench.plots.tracks import Track
from workbench.study.branch import Branch
from workbench.study.handle import ledger_of
from workbench.study.point import Point
from workbench.study.queries.labels import point_labels
from workbench.study.runtime.activity import Stopped
from workbench.study.study import Study
from workbench.study.trajectory import Trajectory

from .jobs import Job, Jobs, Loop
from .keeping import CLICKED
from .pacing import Pacer


class Session:
    def __init__(self, study: Study) -> None:
        self.study, self.loop = study, Loop()
        self.jobs = Jobs(self.loop)
        self.version = -1  # the count of the study's changes when `tracks` were read
        self.point: Point | None = None
        self.trajectory: Trajectory | None = None  # shown in place of the point's solution
        self.mode: tuple[str, Mapping[str, Array]] | None = None  # the same, with its title
        self.growing: Branch | None = None  # the selection keeps to its newest point
        self.message: tuple[str, str] | None = None  # its tone and its text
        self.labels: dict[int, str] = {}  # of the special points
        self.stopping = self.closed = self.refreshing = False
        self.drawing = False  # a job has Matplotlib, which two threads cannot share
        self.views: list[Callable[[], None]] = []
        self.on_pick: Callable[[Point, bool], None] = lambda point, clicked: None
        self._acting = False  # a control's action is under way
        self._tracks: dict[int, tuple[object, Track]] = {}
        self._changes = 0
        self._pacer = Pacer(self.loop, self._stages)
        self._unsubscribe = study.subscribe(self._changed)

    @property
    def branch(self) -> Branch | None:
        return None if self.point is None else self.point.branch

    @property
    def task(self) -> str | None:
        """What is being computed, whether for a button or for a cell."""
        progress = self.study.progress
        return progress.task if progress else self.jobs.title

    @property
    def busy(self) -> str | None:
        """The reason why nothing else can be begun, if there is one."""
        return self.task and "The study is busy. Wait, or press Stop."

    @property
    def tracks(self) -> dict[int, Track]:
        """By branch, as they were at the last refresh."""
        return {index: track for index, (_, track) in self._tracks.items()}

    def title(self, point: Point) -> str:
        return self.labels.get(point.id) or f"Point {point.id}"

    def select(self, point: Point | None) -> None:
        self.point = point
        self.trajectory = self.mode = self.growing = self.message = None

    def pick(self, point: Point, clicked: bool = False) -> None:
        """Select a point, and bring up what can be done there."""
        self.select(point)
        self.on_pick(point, clicked)

    def show_trajectory(self, trajectory: Trajectory) -> None:
        self.select(self.point)
        self.trajectory = trajectory
        advice = "The Point tab can start a branch from it."
        self.message = "plain", f"{trajectory!r}. {advice}"

    def handler(self, action: Callable[..., object]) -> Callable[..., None]:
        """The action as a widget's callback: on the loop, its errors shown, then a refresh."""

        def handle(*arguments: Any) -> None:
            def act() -> None:
                if not self.closed:
                    outer, self._acting = self._acting, True
                    self.attempt(lambda: action(*arguments))
                    self._acting = outer
                    self.refresh()

            if not (self.refreshing and self.loop.here):  # else a panel set its own control
                self.loop.call(act)

        return handle

    def attempt(self, action: Callable[[], object]) -> None:
        try:
            action()
        except Exception as error:
            self.message = explained(error)

    def compute(
        self,
        title: str,
        work: Callable[[], Any],
        then: Callable[[Any], object],
        draws: bool = False,
    ) -> None:
        """Make one public call off the loop, and give its result to `then` on the loop."""
        if self.busy:
            raise WorkbenchError(self.busy)

        def finish(job: Job) -> None:
            self.message, self.drawing = None, False
            if job.error is None:
                self.attempt(lambda: then(job.result))
            else:
                self.message = explained(job.error)
            if job.warnings and job.error is None:
                said = [self.message[1]] if self.message else []
                self.message = "warning", " ".join(dict.fromkeys(said + job.warnings))
            self.growing, self.stopping = None, False
            self.refresh()

        self.message, self.stopping, self.drawing = None, False, draws
        self.jobs.submit(Job(work, finish, title))

    def look_up(self, work: Callable[[], Any], then: Callable[[Any], object]) -> None:
        """The same for a call that changes nothing. `then` gets the exception if it fails."""

        def finish(job: Job) -> None:
            then(job.result if job.error is None else job.error)
            self.refresh()

        self.jobs.submit(Job(work, finish, None))

    def stop(self) -> None:
        """From any thread, so that it also reaches a run in a cell."""
        self.stopping = self.task is not None
        self._insist()

    def _insist(self) -> None:
        if self.stopping and not self.closed:  # the call may not have begun yet
            self.study.stop()
            self.loop.later(0.05, self._insist)

    def refresh(self) -> None:
        """Bring every panel up to date."""
        if not self.closed and not self.refreshing:
            self._pacer.now()

    def refresh_soon(self) -> None:
        self._pacer.soon()

    def _stages(self) -> Iterator[None]:
        for view in [self._catch_up, *self.views]:
            if self.closed:
                return
            self.refreshing = True
            try:
                self.attempt(view)
            finally:
                self.refreshing = False
            yield
        if self.task:
            self._pacer.soon(patient=True)
        else:
            self.stopping = False

    def _changed(self) -> None:
        self._changes += 1
        if self._acting or self.jobs.title:
            CLICKED.add(self.study)
        running = self.study.progress is not None
        self._pacer.soon(patient=running)
        # A run in a cell holds the loop, so this is the only chance to show it growing.
        if running and self.loop.here and self._pacer.due:
            self.refresh()

    def _catch_up(self) -> None:
        if self.version == self._changes:
            return
        self.version, known, self._tracks = self._changes, self._tracks, {}
        for branch in self.study.branches:
            extent = branch[0].id, branch[-1].id
            kept = known.get(branch.id)
            self._tracks[branch.id] = (
                kept if kept and kept[0] == extent else (extent, Track.of(branch))
            )
        self.labels = point_labels(ledger_of(self.study))
        point = self.point
        while point is not None and point.branch.id not in self._tracks:
            point = point.branch.parent
        if point is None and self._tracks:
            point = self.study.point(int(self._tracks[max(self._tracks)][1].ids[-1]))
        if self.growing is not None and self.growing.id in self._tracks:
            point = self.study.point(int(self._tracks[self.growing.id][1].ids.max()))
        if point != self.point:
            self.point, self.mode = point, None

    def close(self) -> None:
        self.closed = True
        self._unsubscribe()
        self.jobs.close(self.study.stop)
        self.views.clear()
        self._tracks.clear()


def explained(error: Exception) -> tuple[str, str]:
    """The tone and the text of the message for an exception."""
    if isinstance(error, Stopped):
        return "plain", str(error)
    if isinstance(error, WorkbenchError | OSError):
        return "error", str(error)
    logging.getLogger("workbench").debug("A panel's action failed", exc_info=error)
    return "error", f"{type(error).__name__}: {error}"
