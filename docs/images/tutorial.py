"""Run the tutorial's code, and keep its figures beside this file: python docs/images/tutorial.py

A figure is kept under the name of the image that follows its block on the page.
"""

import re
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt

HERE = Path(__file__).resolve().parent
BLOCK = re.compile(
    r"^```python\n(.*?)^```\n(?:\n!\[[^]]*\]\(images/(tutorial_\w+\.png)\))?", re.S | re.M
)

if __name__ == "__main__":
    plt.switch_backend("agg")
    names: dict[str, object] = {}
    page = (HERE.parent / "tutorial.md").read_text(encoding="utf-8")
    with TemporaryDirectory() as folder, chdir(folder):
        for code, image in BLOCK.findall(page):
            exec(code, names)
            if image:
                plt.gcf().savefig(HERE / image, dpi=100, bbox_inches="tight")
            plt.close("all")
