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

    def mouse(self, panel, kind, x, y):
        """Send what the browser would, at these data coordinates."""
        plot = self[panel].plot
        left, bottom = plot.ax.transData.transform((x, y))
        place = {"x": left, "y": plot.figure.bbox.height - bottom}
        content = {"type": kind, "button": 0, "buttons": 1, "modifiers": [], **place}
        plot.canvas._handle_custom_msg(content, [])

    def click(self, panel, x, y):
        for kind in ("button_press", "button_release"):
            self.mouse(panel, kind, x, y)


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
