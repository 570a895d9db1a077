"""Memory that runs out is named, and nothing is lost."""

import pandas as pd
import pytest

from workbench import PDE, Dirichlet, StopReason, Study, WorkbenchError, domains
from workbench.linear import factor

# Large enough for a sparse factorisation.
MODEL = PDE(
    domains.rectangle((0, 1), (0, 1), 24),
    {"u": "laplace(u) + r*exp(u)"},
    {"r": 1},
    boundary={"u": Dirichlet(0)},
)
FAULTS = [
    MemoryError(),
    RuntimeError("SUPERLU_MALLOC fails for buf in intCalloc() at line 173 in file memory.c"),
    SystemError("gstrf was called with invalid arguments"),
]


def exhaust(patch, fault):
    def splu(*_, **__):
        raise fault

    patch.setattr(factor, "splu", splu)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_run_keeps_its_points_and_the_same_call_goes_on(tmp_path, monkeypatch, fault):
    def research(study):
        return study.start("r").run(steps=3)

    with Study.open_or_create(tmp_path, MODEL, stability=False) as study:
        with monkeypatch.context() as patch:
            undo = study.subscribe(lambda: len(study.points()) > 1 and exhaust(patch, fault))
            assert research(study).stop_reason is StopReason.MEMORY
        undo()
    with Study.open_or_create(tmp_path, MODEL, stability=False) as study:
        assert study.branches[0].stop_reason is StopReason.MEMORY
        table = research(study).table
    pd.testing.assert_frame_equal(table, research(Study(MODEL, stability=False)).table)


@pytest.mark.parametrize("fault", FAULTS)
def test_other_calls_raise_an_error_that_names_memory(monkeypatch, fault):
    study = Study(MODEL, stability=False)
    study.start("r")
    exhaust(monkeypatch, fault)
    for call in (lambda: study.start("r", {"u": 0.1}), lambda: study.explore((0, 2))):
        with pytest.raises(WorkbenchError, match="Memory ran out while") as told:
            call()
        assert isinstance(told.value, MemoryError)
    assert len(study.points()) == 1
