import re
from pathlib import Path

from workbench.modelling.model import Model

PAGE = Path(__file__).parents[2] / "docs" / "models.md"


def test_the_examples_on_writing_models_run_and_have_correct_jacobians():
    namespace = {}
    for code in re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL):
        exec(code, namespace)
    models = [value for value in namespace.values() if isinstance(value, Model)]
    assert len(models) >= 5
    assert max(model.check() for model in models) < 1e-7
