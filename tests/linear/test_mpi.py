"""`mpiexec -n 2 workbench …`, on this machine. `make test-backends` installs MPI and runs this."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from textwrap import dedent

import pytest
from pytest import approx

from workbench import Study
from workbench.cli import main

pytestmark = pytest.mark.backends

MPIEXEC = [str(Path(sys.executable).with_name("mpiexec")), "-n", "2"]
WORKBENCH = [sys.executable, "-m", "workbench.cli"]
PATIENCE = 120  # seconds, after which a job hangs
BRATU = """
[domain]
shape = "rectangle"
x = [0, 1]
y = [0, 1.2]
cells = 16
[equations]
u = "laplace(u) + r*exp(u)"
[parameters]
r = 5
[boundary]
u = { dirichlet = 0 }
[settings]
linear_solver = "petsc"
first_step = 0.1
max_step = 0.15
[[branch]]
start = "r"
steps = 7
"""
LOGGED = """
import logging
import numpy as np
from workbench import PDE, Dirichlet, Study, domains
logging.basicConfig(format="%(message)s")
logging.getLogger("workbench").setLevel(logging.DEBUG)
"""


def launched(folder, *arguments, options=""):
    command, variables = [*MPIEXEC, *WORKBENCH, *arguments], {"PETSC_OPTIONS": options}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "stdin": subprocess.DEVNULL}
    return subprocess.Popen(command, cwd=folder, env=os.environ | variables, text=True, **pipes)


def finished(job):
    try:
        output, log = job.communicate(timeout=PATIENCE)
    finally:
        job.terminate()
    return job.returncode, output, log


def scripted(folder, text, options=""):
    (folder / "job.py").write_text(LOGGED + dedent(text))
    return finished(launched(folder, "script", "job.py", options=options))


def test_two_ranks_write_the_study_of_a_serial_run(tmp_path):
    (tmp_path / "model.toml").write_text(BRATU)
    (tmp_path / "serial.toml").write_text(BRATU.replace("petsc", "superlu"))
    code, output, log = finished(launched(tmp_path, "run", "model.toml", options="-log_view"))
    assert (code, log) == (0, "")
    assert all(word in output for word in ("with 2 process", "EPSSolve", "MatLUFactorNum"))
    assert main(["run", str(tmp_path / "serial.toml")]) == 0
    assert main(["info", "--check", str(tmp_path / "model.study")]) == 0
    (ours,), (serial,) = (
        Study.open(tmp_path / name, readonly=True).branches
        for name in ("model.study", "serial.study")
    )
    assert [(p.kind, p.stability) for p in ours] == [(p.kind, p.stability) for p in serial]
    assert ours.special("fold")[0].parameters == approx(serial.special()[0].parameters, rel=1e-10)
    assert ours.table.r.to_numpy() == approx(serial.table.r.to_numpy(), rel=1e-6)
    assert ours[-1].eigenvalues(4) == approx(serial[-1].eigenvalues(4), rel=1e-5)


def test_auto_takes_hypre_for_diffusion_in_a_box(tmp_path, box_modes):
    text = """
        box = domains.box((0, 1), (0, 1.1), (0, 1.2), 23)
        model = PDE(box, {"u": "laplace(u) + r*u"}, {"r": 30}, boundary={"u": Dirichlet(0)})
        print(*Study(model, eigenvalues=2).start("r")[0].eigenvalues(3).real)
    """
    code, output, log = scripted(tmp_path, text)
    assert code == 0 and "gmres with hypre, for 10648 unknowns on 2 ranks" in log
    assert "fails on" not in log and "hands over" not in log
    assert [*map(float, output.split())] == approx(30 - box_modes((1, 1.1, 1.2), 23)[:3], rel=1e-7)


FLOW = """
    from workbench.fluids import Outflow, Velocity, navier_stokes
    channel = domains.rectangle((0, 2), (-1, 1), 4)
    walls = {"left": Velocity("1 - y**2", 0), "right": Outflow()}
    model = navier_stokes(channel, "1/Re", {"Re": 5}, walls)
    point = Study(model, linear_solver="petsc", stability=False).start("Re")[0]
    print(np.abs(point.fields["u"] - (1 - model.nodes("u")[:, 1] ** 2)).max())
"""
SPLIT = (
    "-ksp_type fgmres -pc_type fieldsplit -pc_fieldsplit_detect_saddle_point "
    "-pc_fieldsplit_type schur -pc_fieldsplit_schur_precondition selfp "
    "-fieldsplit_ksp_type preonly -fieldsplit_pc_type lu"
)


@pytest.mark.parametrize(
    ("options", "expected"),
    [(SPLIT, "fgmres with fieldsplit"), ("-pc_type nonsense", "petsc (second attempt)")],
    ids=["split", "mistyped"],
)
def test_options_reach_petsc_and_poiseuille_flow_stays_exact(tmp_path, options, expected):
    code, output, log = scripted(tmp_path, FLOW, options)
    assert code == 0 and expected in log and ("fails on" in log) == (options != SPLIT)
    assert float(output) < 1e-9


def ranks_of(job):
    """The process numbers of this job's ranks, found among its descendants."""
    found, waiting = {}, [job.pid]
    while waiting:
        folder = Path(f"/proc/{waiting.pop()}")
        waiting += [n for path in folder.glob("task/*/children") for n in path.read_text().split()]
        for entry in (folder / "environ").read_bytes().split(b"\0"):
            if entry.startswith(b"PMI_RANK="):
                found[int(entry[9:])] = int(folder.name)
    return found


@pytest.mark.parametrize(("rank", "how"), [(1, signal.SIGKILL), (0, signal.SIGTERM)])
def test_a_dying_rank_ends_the_job_and_loses_no_point(tmp_path, rank, how):
    text = """
        square = domains.rectangle((0, 1), (0, 1), 10)
        model = PDE(square, {"u": "laplace(u) + r*exp(u)"}, {"r": 1}, boundary={"u": Dirichlet(0)})
        study = Study.create("study", model, linear_solver="petsc", max_step=1e-5, first_step=1e-5)
        logging.disable()
        branch = study.start("r")
        study.subscribe(lambda: print(len(branch), flush=True))
        branch.run(to=6, progress=False)
    """
    (tmp_path / "job.py").write_text(LOGGED + dedent(text))
    job, reported = launched(tmp_path, "script", "job.py"), 0
    try:
        while reported < 4:
            reported = int(job.stdout.readline())
        ranks = ranks_of(job)
        os.kill(ranks[rank], how)
    finally:
        code, _, log = finished(job)
    assert code != 0 and ("stopped" in log) == (how == signal.SIGTERM)
    deadline = time.monotonic() + PATIENCE
    while any(Path(f"/proc/{number}/cwd").exists() for number in ranks.values()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    with Study.open(tmp_path / "study") as study:
        (branch,) = study.branches
        assert (count := len(branch)) >= reported
        assert len(branch.run(steps=1, linear_solver="superlu")) == count + 1


def test_an_error_on_one_rank_alone_ends_the_job(tmp_path):
    (tmp_path / "faulty.py").write_text(
        dedent("""
            from workbench.linear import ranks
            def work(own):
                if own is None:
                    ranks.GRACE = 0.2
                    raise MemoryError("no room")
                ranks.communicator().Barrier()
        """)
    )
    text = """
        import faulty
        from workbench.linear.ranks import together
        together(faulty.work, own=1)
    """
    code, _, log = scripted(tmp_path, text)
    assert code != 0 and "MPI rank 1 failed: no room" in log
