import re
import tomllib
from pathlib import Path

import pytest

from workbench.cli.models import described_model
from workbench.modelling.model import Model

PAGE = (Path(__file__).parents[2] / "docs" / "language.md").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_examples_run_and_have_correct_jacobians():
    names = {}
    for code in re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL):
        exec(code, names)
    (document,) = re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)
    models = [value for value in names.values() if isinstance(value, Model)]
    models.append(described_model(tomllib.loads(document), None))
    assert len(models) == 6 and max(model.check() for model in models) < 1e-7
    assert names["wave"].speeds["gauge"] == pytest.approx(0.9)
    velocity = names["running"].measure("2*pi*winding_phi/period").iloc[0]
    assert velocity == pytest.approx(names["running"].measure("tmean(v)").iloc[0])
