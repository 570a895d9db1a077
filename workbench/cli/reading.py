"""A model from a file of XPP, SBML or TOML. The content says which, and the name does not."""

import re
import tomllib
from contextlib import suppress
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from zipfile import is_zipfile

from workbench.cli import models
from workbench.cli.documents import (
    MAX_DOCUMENT_BYTES,
    check_size,
    decoded,
    parsed_toml,
    read_bytes,
    table,
)
from workbench.cli.plans import PLAN_KEYS
from workbench.equations.text import real_number
from workbench.errors import ModelError
from workbench.modelling.importers.draft import Refusal
from workbench.modelling.importers.xpp import read_xpp
from workbench.modelling.model import Model
from workbench.study.storage.files import as_path

MAX_SBML_BYTES = 2**24  # annotations make up most of a large file

_TOML_TABLE = re.compile(r"^[ \t]*\[+[ \t]*[A-Za-z][\w.]+[ \t]*\]+[ \t]*(#.*)?$", re.MULTILINE)
_ARCHIVES = (b"PK\x03\x04", b"\x1f\x8b", b"BZh9")


def read_model(
    path: str | PathLike[str],
    *,
    time: float | None = None,
    encoding: str | None = None,
    mesh: str | PathLike[str] | None = None,
) -> Model:
    """Read a model from an .ode file of XPP, an SBML file, or a TOML file of the command line.

    Names keep the spelling of their declaration, and the file's initial values are the model's
    default guess. A file runs no code and reads no other file.

    Parameters
    ----------
    path : str or path
        The file. Its content decides the format. SBML needs the package python-libsbml.
    time : float, optional
        For XPP and SBML, the time at which to freeze a stimulus, so that there are steady states.
        It becomes the parameter `frozen_time`, which stands wherever the file has the time.
    encoding : str, optional
        That of a file which is not Unicode.
    mesh : str or path, optional
        The mesh file, for a TOML file with shape = "mesh".

    Returns
    -------
    ODE or PDE

    Raises
    ------
    ModelError
        If the file cannot be read, or holds what a model cannot represent, such as a delay, noise
        or an event. The message names it and its line.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "fold.ode")
    ...     _ = file.write_text("par R=4\\nx' = r - X^2\\ninit x=2\\ndone")
    ...     model = read_model(file)
    >>> dict(model.parameters), model.state(None, model.parameters).tolist()
    ({'R': 4.0}, [2.0])
    """
    file = as_path(path)
    text, kind = model_text(file, encoding)
    if kind == "TOML" and time is not None:
        raise ModelError("Only XPP and SBML files are frozen in time. In TOML, edit the equations.")
    if kind != "TOML" and mesh is not None:
        raise ModelError(f"A file of {kind} holds an ODE, which takes no mesh.")
    if kind == "TOML":
        document = table(parsed_toml(file, text), file.name, (*models.KEYS, *PLAN_KEYS))
        return models.described_model(document, None if mesh is None else as_path(mesh))
    time = None if time is None else real_number(time, "`time`")
    try:
        return read_xpp(text, time) if kind == "XPP" else _read_sbml(text, time)
    except Refusal as fault:
        place = f"line {fault.line} of {file}" if fault.line else str(file)
        source = text.split("\n")[fault.line - 1 : fault.line]
        quoted = "".join(f"\n    The line is {line.strip()!r:.160}" for line in source)
        raise ModelError(f"Cannot read {place} as {kind}. {fault.reason}{quoted}") from None


def is_model_file(path: Path) -> bool:
    """As against a study, which is a folder or a .zip."""
    return path.is_file() and path.suffix.lower() != ".zip" and not is_zipfile(path)


def model_text(path: Path, encoding: str | None) -> tuple[str, str]:
    """The file's text, and its format: "XPP", "SBML" or "TOML"."""
    data = read_bytes(path, MAX_SBML_BYTES)
    if data.startswith(_ARCHIVES):
        raise ModelError(f"{path} is an archive. Unpack it, and give the model file that it holds.")
    try:
        text = decoded(path, data, encoding)
    except ModelError:
        # The other formats have only ASCII outside their comments, which old files leave unmarked.
        text = decoded(path, data, "latin-1")
        if encoding or _format(text) == "TOML":
            raise
    if (kind := _format(text)) != "SBML":
        check_size(path, data)
    return text, kind


def _format(text: str) -> str:
    if text.lstrip().startswith("<"):
        return "SBML"
    if _TOML_TABLE.search(text):  # also if it has a fault, which is then explained as TOML's
        return "TOML"
    with suppress(ValueError, RecursionError):
        if tomllib.loads(text[:MAX_DOCUMENT_BYTES]):  # no differential equation of XPP is TOML
            return "TOML"
    return "XPP"


def _read_sbml(text: str, time: float | None) -> Model:
    if find_spec("libsbml") is None:
        raise ModelError("Reading SBML needs libSBML. Get it with: pip install python-libsbml")
    from workbench.modelling.importers.sbml import read_sbml

    return read_sbml(text, time)
