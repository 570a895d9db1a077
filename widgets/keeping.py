"""Studies that were worked on by mouse are kept when the cell that showed them is run again."""

from weakref import WeakSet

from workbench.study.study import Study

EARLIER: list[Study] = []  # which users know as `Workbench.earlier`
CLICKED: WeakSet[Study] = WeakSet()  # those that a button has changed
_untold: list[Study] = []


def keep(study: Study) -> None:
    """One that is on disk, or that only cells have changed, can be had again without this."""
    if study in CLICKED and study.folder is None and study not in EARLIER:
        EARLIER.append(study)
        _untold.append(study)


def notice(at_hand: list[object]) -> str:
    """What to tell the user, once, of the studies that were kept and that are not at hand."""
    lost = [study for study in _untold if not any(study is item for item in at_hand)]
    EARLIER[:] = [study for study in EARLIER if study in lost or study not in _untold]
    _untold.clear()
    names = " and ".join(f"Workbench.earlier[{EARLIER.index(s)}]" for s in lost if s in EARLIER)
    return names and (
        f"The study that this cell showed before has work done by mouse. It is kept as {names}. "
        "Show that in a new cell to go on with it, or save it from the Save tab."
    )
