PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)

.PHONY: lab test notebooks check docs bench reproduce

lab: $(VENV)/.lab  ## JupyterLab on the Ginzburg-Landau example
	$(BIN)/python -m jupyterlab examples/ginzburg_landau_1d.ipynb --ServerApp.root_dir=. $(ARGS)

test: $(VENV)/.test
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadgroup $(ARGS)

notebooks: $(VENV)/.test  ## every example, against its known values
	$(BIN)/python -m pytest -n auto --maxprocesses 4 -m notebooks tests/test_examples.py $(ARGS)

check: $(VENV)/.test node_modules/.installed  ## style, types and layers; only this needs Node
	$(BIN)/python -m ruff check .
	$(BIN)/python -m ruff format --check .
	$(BIN)/python -m mypy
	$(BIN)/lint-imports
	npm run --silent check

docs: $(VENV)/.docs  ## the manual and the API reference, into site/
	$(BIN)/python -m mkdocs build --strict

bench: $(VENV)/.lab  ## ratios of times; ONLY=orbit_step picks one
	@for name in $(or $(ONLY),$(basename $(notdir $(wildcard benchmarks/*.py)))); do \
		echo "== $$name"; $(BIN)/python benchmarks/$$name.py $(ARGS) || exit 1; done

reproduce: $(VENV)/.test  ## published values on fine meshes, into docs/validation.md; takes long
	$(BIN)/python reproductions $(ARGS)
	$(BIN)/python -m pytest -m long

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# uv is many times faster, but does not read pip's settings, so pip takes over if it fails.
$(VENV)/.lab $(VENV)/.test $(VENV)/.docs: $(VENV)/.%: pyproject.toml | $(BIN)/python
	@echo "Installing the workbench into $(VENV). This happens once; with pip it takes a few minutes."
	@(command -v uv >/dev/null && uv pip install --python $(BIN)/python --editable ".[$*]") \
		|| $(BIN)/python -m pip install --editable ".[$*]"
	@touch $@

node_modules/.installed: package.json
	npm install --no-package-lock --no-audit --no-fund
	@touch $@
