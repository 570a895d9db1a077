"""The subcommands and their arguments. A user's error ends in a message, not a traceback."""

import argparse
import io
import os
import re
import runpy
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

from workbench.cli.jobs import carry_out, falls_short
from workbench.cli.plans import Plan, read_plan
from workbench.cli.reading import is_model_file, model_text, read_model
from workbench.cli.workers import worker_pool
from workbench.continuation.problem import NO_BIFURCATION
from workbench.errors import ModelError, WorkbenchError, memory_explained
from workbench.linear.ranks import on_first_rank, rank_count
from workbench.report.summary import cautions, summaries
from workbench.study.handle import ledger_of
from workbench.study.storage import stores
from workbench.study.storage.files import as_path
from workbench.study.storage.folder import FolderArchive
from workbench.study.storage.header import release
from workbench.study.study import Study

FAILED, INCOMPLETE, REFUTED, INTERRUPTED = 1, 3, 4, 130  # exit codes; argparse has 2
_CONTROL = re.compile(
    "[\x00-\x09\x0b-\x1f\x7f-\x9f]"
)  # a stranger's notes must not steer a terminal


def main(argv: Sequence[str] | None = None) -> int:
    parser = _parser()
    given, rest = parser.parse_known_args(argv)
    given.rest = rest
    if rest and given.command is not _lab:
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a console may have no Greek letters
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(), memory_explained("carrying out the command"):
            warnings.showwarning = lambda message, *_, **__: _complain(f"warning: {message}")
            if given.command in (_run, _script):
                return on_first_rank(lambda: int(given.command(given)))
            return int(given.command(given))
    except WorkbenchError as fault:
        _complain(f"error: {fault}")
        return FAILED
    except KeyboardInterrupt:
        saved = " Every point is saved, and the same command goes on."
        _complain("stopped." + saved * (given.command is _run))
        return INTERRUPTED
    except BrokenPipeError:  # as behind `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("workbench", description="Continuation and bifurcation.")
    parser.add_argument("--version", action="version", version=f"%(prog)s {release()}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(function: Any, summary: str) -> argparse.ArgumentParser:
        own = commands.add_parser(function.__name__[1:], help=summary, description=summary)
        own.set_defaults(command=function)
        if function not in (_lab, _run, _script):
            also = ", or a model file" * (function is _info)
            own.add_argument("study", metavar="STUDY", help=f"the study's folder or .zip{also}")
        if function in (_report, _export):
            own.add_argument("-o", "--output", metavar="FILE", required=True)
        return own

    lab = command(_lab, "open JupyterLab; further --option=value go to Jupyter")
    lab.add_argument("study", metavar="STUDY", nargs="?", help="a study's folder, or a model file")
    run = command(_run, "continue what a TOML file describes, or resume it")
    run.add_argument("model", metavar="MODEL", help="a TOML file; with --plan, also XPP or SBML")
    run.add_argument("--plan", metavar="FILE", help="a TOML file that says only what to compute")
    run.add_argument("-o", "--output", metavar="STUDY", help="its folder; MODEL.study if left out")
    run.add_argument("--workers", metavar="N", type=int, help="processes for [explore] and [sweep]")
    script = command(_script, "run a Python script; under mpiexec, with all ranks as its solver")
    script.add_argument("file", metavar="FILE.py")
    script.add_argument("arguments", nargs=argparse.REMAINDER, help="for the script")
    info = command(_info, "list a study's model, branches and special points")
    info.add_argument("--check", action="store_true", help="also verify every checksum")
    for own in (lab, run, info):
        own.add_argument("--mesh", metavar="FILE", type=Path, help='the mesh, for shape = "mesh"')
        own.add_argument("--encoding", help="that of the model file, if it is not Unicode")
        own.add_argument("--time", metavar="T", type=float, help="freeze XPP or SBML at this time")
    verify = command(_verify, "check every verdict by other means, and give the trusted digits")
    verify.add_argument("--record", action="store_true", help="keep the results, for reports")
    command(_report, "write a report: .html or .ipynb")
    export = command(
        _export, "write .csv, .graphml, .vtu, .vtk, .xdmf, .pdf, .svg, .png, .py or .zip"
    )
    item = export.add_mutually_exclusive_group()
    for noun in ("branch", "point", "trajectory"):
        item.add_argument(f"--{noun}", metavar="ID", type=int, help=f"only this {noun}")
    for axis in "xy":
        export.add_argument(f"-{axis}", metavar="COLUMN", help="an axis of the diagram")
    export.add_argument("--field", help="the field in a solution's figure")
    return parser


def _say(text: object, stream: Any = None) -> None:
    print(_CONTROL.sub(lambda match: repr(match[0])[1:-1], str(text)), file=stream, flush=True)


def _complain(text: str) -> None:
    _say(f"workbench: {text}", sys.stderr)


def _lab(given: argparse.Namespace) -> int:
    from workbench.cli.lab import launch

    subject = None if given.study is None else as_path(given.study)
    return launch(subject, given.rest, _reading(given))


def _reading(given: argparse.Namespace) -> dict[str, Any]:
    """The keywords for `read_model` that were given."""
    options = {name: getattr(given, name) for name in ("time", "encoding", "mesh")}
    return {name: value for name, value in options.items() if value is not None}


def _plan(given: argparse.Namespace) -> Plan:
    path = as_path(given.model)
    if given.plan is not None:
        model = read_model(path, **_reading(given))
        return read_plan(as_path(given.plan), encoding=given.encoding, model=model)
    if given.time is not None or model_text(path, given.encoding)[1] != "TOML":
        example = next(iter(read_model(path, **_reading(given)).parameters), "r")
        raise ModelError(
            f"{path} says nothing of what to compute. Add --plan FILE, with a TOML file that holds "
            f'such as [[branch]], start = "{example}", to = 1.'
        )
    return read_plan(path, given.mesh, given.encoding)


def _run(given: argparse.Namespace) -> int:
    if given.workers is not None and rank_count() > 1:
        raise ModelError("--workers cannot be used under mpiexec. Leave out one of the two.")
    plan, status = _plan(given), 0
    output = given.output or as_path(given.model).with_suffix(".study")
    with (
        _terminable(),
        worker_pool(given.workers) as executor,
        Study.open_or_create(output, plan.model, **plan.settings) as study,
    ):
        outcomes = []
        for outcome in carry_out(plan, study, sys.stderr.isatty(), executor):
            if isinstance(outcome, WorkbenchError):
                _complain(f"error: {outcome}")
                status = FAILED
            else:
                _say(outcome if isinstance(outcome, str) else repr(outcome))
                outcomes.append(outcome)
        # Only now, since a search may have taken an earlier branch further.
        status = status or INCOMPLETE * any(map(falls_short, outcomes))
        if plan.verify:
            verdict = _verified(study)
            status = status if status == FAILED else max(status, verdict)
        for caution in cautions(study):
            _complain(f"caution: {caution}")
    return status


def _script(given: argparse.Namespace) -> int:
    if not (path := as_path(given.file)).is_file():
        raise ModelError(f"There is no script {path}.")
    sys.argv = [str(path), *given.arguments]
    sys.path.insert(0, str(path.resolve().parent))  # as Python does
    with _terminable():
        runpy.run_path(str(path), run_name="__main__")
    return 0


@contextmanager
def _terminable() -> Iterator[None]:
    """A batch system's SIGTERM acts as Ctrl-C does, also in a job that was told to ignore that."""
    before = {
        signal.SIGINT: signal.signal(signal.SIGINT, signal.default_int_handler),
        signal.SIGTERM: signal.signal(
            signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT)
        ),
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _info(given: argparse.Namespace) -> int:
    if is_model_file(as_path(given.study)):
        _say(repr(read_model(given.study, **_reading(given))))
        return 0
    study = Study.open(given.study, readonly=True)
    for text in filter(None, (study.name, study.note, repr(study.model))):
        _say(text)
    for item in summaries(study):
        branch, indent = item.branch, "  " * item.depth
        label = f" {branch.name!r}" if branch.name else ""
        _say(f"\n{indent}Branch {branch.id}{label}, {item.extent}")
        facts = [item.origin, item.peculiar, str(branch.stop_reason), branch.note]
        facts += [repr(point) for point in branch if point.kind not in NO_BIFURCATION]
        for line in "\n".join(filter(None, facts)).split("\n"):
            _say(f"{indent}  {line}")
    _say("")
    for trajectory in study.trajectories:
        _say(f"Trajectory {trajectory.id} {trajectory.name}".rstrip())
    if unexplored := study.unexplored():
        _say(f"Points not explored: {', '.join(str(point.id) for point in unexplored)}")
    archive = cast(FolderArchive, ledger_of(study).archive)
    faults = stores.verify(archive) if given.check else []
    for caution in [*cautions(study), *archive.cautions, *faults]:
        _say(f"Caution: {caution}")
    if faults or archive.damage or archive.history.foreign:
        return FAILED
    if given.check:
        _say("All checksums match.")
    return 0


def _verify(given: argparse.Namespace) -> int:
    with Study.open(given.study, readonly=not given.record) as study:
        return _verified(study)


def _verified(study: Study) -> int:
    result = study.verify()
    _say(result)
    return {True: 0, False: REFUTED, None: INCOMPLETE}[result.holds]


def _report(given: argparse.Namespace) -> int:
    _say(Study.open(given.study, readonly=True).report(given.output))
    return 0


def _export(given: argparse.Namespace) -> int:
    study = Study.open(given.study, readonly=True)
    item: Any = None if given.point is None else study.point(given.point)
    for noun, items in (("branch", study.branches), ("trajectory", study.trajectories)):
        if (index := getattr(given, noun)) is not None:
            known = {each.id: each for each in items}
            if index not in known:
                raise ModelError(
                    f"The study has no {noun} {index}. It has {list(known) or 'none'}."
                )
            item = known[index]
    options = {name: value for name in ("x", "y", "field") if (value := getattr(given, name))}
    _say(study.export(given.output, item, **options))
    return 0
