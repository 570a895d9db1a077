"""Without an event loop a button's work is done before `click()` returns."""

import re
from html import unescape

import pytest

from workbench import ODE, Study, Workbench


class User:
    def __init__(self, study):
        self.study, self.bench = study, Workbench(study)

    def __getitem__(self, name):
        """A panel, after a click on its tab."""
        tabs = self.bench._tabs
        if name.title() in tabs.titles:
            tabs.selected_index = tabs.titles.index(name.title())
        return self.bench.panel(name)

    @property
    def status(self):
        return unescape(re.sub("<.*?>", "", self.bench._status.value))

    def select(self, point):
        """Send what the browser does after a click on a point of the diagram."""
        self["diagram"].canvas.receive({"type": "select", "point": point.id, "byKey": False})

    def mouse(self, panel, kind, start, end):
        """The same for a click or a drag in a picture, between places in its axes."""
        plot = self[panel].plot
        shares = (plot.ax.transData - plot.figure.transFigure).transform([start, end]).tolist()
        plot.widget.receive({"type": kind, "from": shares[0], "to": shares[1]})

    def click(self, panel, x, y):
        self.mouse(panel, "click", (x, y), (x, y))

    def seek(self, frame):
        self["solution"].plot.widget.receive({"type": "seek", "frame": frame})

    def key(self, key):
        self.bench._keys.receive({"type": "key", "key": key})

    @property
    def tab(self):
        return self.bench._tabs.titles[self.bench._tabs.selected_index]


@pytest.fixture
def user():
    users = []

    def sit(study):
        users.append(User(study))
        return users[-1]

    yield sit
    for one in users:
        one.bench.close()


@pytest.fixture
def bautin():
    """A Hopf point at r = 0, subcritical for c > 0, whose orbits then turn at r = −c²/4."""
    return ODE(
        {"x": "g*x - y", "y": "g*y + x"},
        where={"g": "r + c*(x**2 + y**2) - (x**2 + y**2)**2"},
        parameters={"r": -0.5, "c": 1},
    )


@pytest.fixture
def pitchfork():
    study = Study(ODE({"u": "a*u - u**3", "v": "-b*v"}, parameters={"a": -1, "b": 2}))
    study.start("a").run(to=1)
    return study
