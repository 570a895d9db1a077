import matplotlib
import pytest
from matplotlib.figure import Figure
from workbench.models.ginzburg_landau import ginzburg_landau

from workbench import Study

matplotlib.use("agg")


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture(scope="session")
def waves():
    """The trivial branch of cGL, and the flat orbits, which turn stable at r = −1/4."""
    rest = Study(ginzburg_landau(cells=8)).start("r").run(to=0.4)
    return rest, rest.special("hopf")[0].switch().run(to=0.5)
