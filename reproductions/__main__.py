"""Compute published values on fine meshes, and write them beside the references.

    python reproductions [MODULE or CASE ...]

Each module here lists `CASES`: generators of rows (quantity, reference, computed, mesh), titled by
their docstrings. A run rewrites the sections of docs/validation.md for the cases that it ran.
"""

import importlib
import re
import sys
import time
from pathlib import Path

HERE = Path(__file__).parent
PAGE = HERE.parent / "docs" / "validation.md"
HEAD = """# Validation

Reference values beside what the workbench computes. `make reproduce` writes this page from the
cases in `reproductions/`; `make reproduce ARGS=name` reruns one module or case. The references are
closed forms, independent spectral calculations for the continuous problem, or published values;
each case's source says which. A difference is the mesh's unless a row says otherwise.
"""


def cases():
    for path in sorted(HERE.glob("[!_]*.py")):
        for case in importlib.import_module(path.stem).CASES:
            yield path.stem, case


def title(case) -> str:
    return case.__doc__.strip().splitlines()[0].rstrip(".")


def section(case, rows) -> str:
    lines = [f"## {title(case)}", "", "| Quantity | Reference | Computed | Difference | Mesh |"]
    lines.append("|---|---|---|---|---|")
    for quantity, reference, computed, mesh in rows:
        difference = f"{computed - reference:.1e}" if computed != reference else "0"
        cells = quantity, f"{reference:.9g}", f"{computed:.9g}", difference, mesh
        lines.append("| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |")
    return "\n".join(lines) + "\n"


def record(case, rows) -> None:
    text = PAGE.read_text("utf-8") if PAGE.exists() else ""
    known = {
        part.splitlines()[0][3:]: part.strip() + "\n"
        for part in re.split(r"(?m)^(?=## )", text)[1:]
    }
    known[title(case)] = section(case, rows)
    missing = "## {}\n\nNot computed yet.\n"
    parts = [known.get(title(other), missing.format(title(other))) for _, other in cases()]
    PAGE.write_text("\n".join([HEAD, *parts]), "utf-8")


def main(names: list[str]) -> None:
    chosen = [case for module, case in cases() if not names or {module, case.__name__} & set(names)]
    if not chosen:
        sys.exit(f"No such case. There are: {', '.join(case.__name__ for _, case in cases())}.")
    for case in chosen:
        start = time.process_time()
        rows = list(case())
        record(case, rows)
        print(section(case, rows) + f"({time.process_time() - start:.0f} s)\n", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
