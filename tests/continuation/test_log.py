"""The solver log."""

import logging
import re

from workbench import ODE, PDE, Study, domains

S_CURVE = ODE({"x": "p + x - x**3"}, {"p": -1.0})


def test_info_gives_a_line_a_step_with_its_special_points(caplog):
    with caplog.at_level(logging.INFO, "workbench"):
        branch = Study(S_CURVE).start("p", {"x": -1}).run(to=1)
    lines = caplog.messages
    assert len(lines) == len(branch) - 1 - len(branch.special())
    assert sum("fold point at p = 0.38490017" in line for line in lines) == 1
    assert lines[-1].startswith("step to p = 1;") and lines[-1].endswith("stop: TARGET")


def test_debug_gives_newtons_residuals_and_why_a_step_was_rejected(caplog):
    branch = Study(ODE({"x": "1 + (1 - p)**1.5 - x"}, {"p": 0})).start("p")
    with caplog.at_level(logging.DEBUG, "workbench"):
        branch.run(to=2)
    first, second = map(float, re.findall(r"Newton \d: residual (\S+),", caplog.text)[:2])
    assert second < 1e-3 * first
    assert re.search(r"rejected a step of length \S+: the residual is not finite", caplog.text)
    assert caplog.messages[-1].endswith("stop: NOT_FINITE")


def test_debug_counts_linear_iterations(caplog):
    equations = {
        "u": "laplace(u) + r*u - v - (u^2 + v^2)*u",
        "v": "laplace(v) + r*v + u - (u^2 + v^2)*v",
    }
    model = PDE(domains.interval(0, 1, cells=16), equations, {"r": -0.1})
    (hopf,) = Study(model).start("r").run(to=0.1).special()
    with caplog.at_level(logging.DEBUG, "workbench"):
        hopf.switch().run(steps=2, stability=False)
    assert re.search(r"GMRES: \d+ iterations", caplog.text)


def test_nothing_is_formatted_while_the_log_is_off(caplog, monkeypatch):
    monkeypatch.delattr("workbench.continuation.trace._summary")
    Study(S_CURVE).start("p", {"x": -1}).run(to=1)
    assert caplog.records == []
