"""Dispersion relations against closed forms, and against the eigenvalues on a mesh."""

import numpy as np
import pytest

from workbench import PDE, Dirichlet, ModelError, Study, domains
from workbench.plots import plot_dispersion

INTERVAL = domains.interval(0, 9, cells=24)


def drawn(ax, gid):
    (rows,) = (line.get_xydata() for line in ax.lines if line.get_gid() == gid)
    return rows[np.isfinite(rows).all(axis=1)].T


def test_swift_and_hohenbergs_band_lies_about_k_equal_to_1(ax):
    equations = {"u": "r*u - laplace(v) - v - u*mean(u**2)", "v": "laplace(u) + u - v"}
    model = PDE(INTERVAL, equations, {"r": 0.3}, mass={"v": 0})
    plot_dispersion(Study(model).start("r", {"u": 0, "v": 0})[0], ax)
    k, growth = drawn(ax, "real")
    assert growth == pytest.approx(0.3 - (1 - k**2) ** 2) and 1.3 < k.max() < 3


@pytest.mark.parametrize("fixed", [{}, {"u": Dirichlet("a"), "v": Dirichlet("b/a")}])
def test_the_wavenumbers_that_fit_give_the_eigenvalues(fixed, ax):
    equations = {
        "u": "laplace(u)/L**2 + a - (b + 1)*u + u**2*v",
        "v": "8*laplace(v)/L**2 + b*u - u**2*v",
    }
    model = PDE(INTERVAL, equations, {"a": 2, "b": 3.5, "L": 1.1}, boundary=fixed, order=2)
    point = Study(model).start("b", {"u": "a", "v": "b/a"})[0]
    plot_dispersion(point, ax)
    leading = np.sort(drawn(ax, "fitting")[1])[::-1][:3]
    assert leading == pytest.approx(point.eigenvalues()[:3].real, abs=1e-3) and leading[0] > 0
    assert len(drawn(ax, "complex")[0])


def test_a_state_or_a_coefficient_that_varies_in_space_is_refused(ax):
    for equation, message in (("a*x - u", "same everywhere"), ("-(a + x)*u", "vary in space")):
        point = Study(PDE(INTERVAL, {"u": equation}, {"a": 1})).start("a")[0]
        with pytest.raises(ModelError, match=message):
            plot_dispersion(point, ax)
