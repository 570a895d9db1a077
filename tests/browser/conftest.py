import os
import runpy
import shutil
from pathlib import Path

import pytest

LAB = runpy.run_path(str(Path(__file__).with_name("lab.py")))


@pytest.fixture(scope="module")
def browser():
    # Not for the whole session: while Playwright lives, its event loop counts as running.
    if LAB["chromium_path"]() is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("There is no chromium on the PATH.")
    with LAB["chromium"]() as started:
        yield started


@pytest.fixture(scope="module")
def server(browser, tmp_path_factory):
    with LAB["jupyter"](tmp_path_factory.mktemp("jupyter")) as started:
        yield started


@pytest.fixture
def example(browser, server):
    """A copy of the notebook that `make lab` opens, after its cells have been run."""
    source = Path(__file__).parents[2] / "examples" / "ginzburg_landau_1d.ipynb"
    shutil.copy(source, server[0])
    lab = LAB["opened"](browser, server, source.name)
    lab.run_all()
    yield lab
    lab.page.close()


@pytest.fixture(scope="module")
def cell(browser, server):
    """Runs code as a notebook's only cell. The tests share the page, which is slow to load."""
    return LAB["opened"](browser, server, "scratch.ipynb").run
