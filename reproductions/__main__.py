"""Compute published values on fine meshes, and write them beside the references.

    python reproductions [MODULE or CASE ...]

Each module here lists `CASES`: generators of rows, titled and explained by their docstrings. A run
rewrites the sections of docs/validation.md for the cases that it ran, and exits with 1 if a row
misses its tolerance or a case fails.
"""

import importlib
import inspect
import re
import sys
import time
import traceback
from pathlib import Path

HERE = Path(__file__).parent
PAGE = HERE.parent / "docs" / "validation.md"
HEAD = """# Validation

Reference values beside what the workbench computes. `make reproduce` writes this page from the
cases in `reproductions/`; `make reproduce ARGS=name` reruns one module or case. It fails if a
difference exceeds its tolerance.

Unless a section names a publication, its references are closed forms or spectral calculations for
the continuous problem. They are in `reproductions/references/`, which uses NumPy and SciPy alone.

A tolerance comes from the mesh, not from the result. Quadratic cells of width h give the eigenvalue
k² of −Δ with the relative error (kh)⁴/720. Each case states the highest wave number k that matters
to it, and is allowed four times that error, plus 1e-7 for the solvers. A published value adds its
own uncertainty. Counts must agree exactly.
"""


def cases():
    for path in sorted(HERE.glob("[!_]*.py")):
        for case in importlib.import_module(path.stem).CASES:
            yield path.stem, case


def title(case) -> str:
    return case.__doc__.strip().splitlines()[0].rstrip(".")


def section(case, rows) -> str:
    lines = [f"## {title(case)}", *inspect.getdoc(case).splitlines()[1:], ""]
    lines += [
        "| Quantity | Reference | Computed | Difference | Tolerance | Mesh |",
        "|---" * 6 + "|",
    ]
    for row in rows:
        difference, tolerance = (
            f"{value:.1e}" if value else "0"
            for value in (row.computed - row.reference, row.tolerance)
        )
        values = f"{row.reference:.9g}", f"{row.computed:.9g}"
        cells = (
            row.quantity,
            *values,
            difference + " **missed**" * (not row.holds),
            tolerance,
            row.mesh,
        )
        lines.append("| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |")
    return "\n".join(lines) + "\n"


def record(case, part: str) -> None:
    text = PAGE.read_text("utf-8") if PAGE.exists() else ""
    known = {
        part.splitlines()[0][3:]: part.strip() + "\n"
        for part in re.split(r"(?m)^(?=## )", text)[1:]
    }
    known[title(case)] = part
    missing = "## {}\n\nNot computed yet.\n"
    parts = [known.get(title(other), missing.format(title(other))) for _, other in cases()]
    PAGE.write_text("\n".join([HEAD, *parts]), "utf-8")


def reproduced(case) -> bool:
    start, rows, failure = time.process_time(), [], ""
    try:
        for row in case():
            rows.append(row)
    except Exception as error:  # the other cases still run
        traceback.print_exc()
        failure = f"\n**The case failed** with {type(error).__name__}.\n"
    part = section(case, rows) + failure
    record(case, part)
    print(part + f"({time.process_time() - start:.0f} s)\n", flush=True)
    return not failure and all(row.holds for row in rows)


def main(names: list[str]) -> None:
    chosen = [case for module, case in cases() if not names or {module, case.__name__} & set(names)]
    if not chosen:
        sys.exit(f"No such case. There are: {', '.join(case.__name__ for _, case in cases())}.")
    if failed := [case.__name__ for case in chosen if not reproduced(case)]:
        sys.exit(f"Not reproduced: {', '.join(failed)}.")


if __name__ == "__main__":
    main(sys.argv[1:])
