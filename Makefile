PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test test-abcmb lint docs figures tables benchmark

run: .venv/run
	$(BIN)/herec

test: .venv/dev
	$(BIN)/pytest -n 2 --dist loadgroup --no-loadscope-reorder

# ABCMB pins JAX 0.8.1, so this also tests the solver on the oldest supported JAX.
test-abcmb: .venv-abcmb/ready
	.venv-abcmb/bin/pytest tests/interop/test_abcmb.py tests/test_derivatives.py tests/batch

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright --pythonpath $(BIN)/python

docs: .venv/dev
	$(BIN)/mkdocs build --strict

figures: .venv/dev
	$(BIN)/python benchmarks/paper_figures.py
	$(BIN)/python benchmarks/extension_figures.py

tables: .venv/run
	$(BIN)/python -m herec_jax.atoms.build

benchmark: .venv/dev
	$(BIN)/python benchmarks/speed.py

.venv/run: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[plot,sweep]'
	touch $@

.venv/dev: .venv/run
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

.venv-abcmb/ready: pyproject.toml
	test -x .venv-abcmb/bin/pip || $(PYTHON) -m venv .venv-abcmb
	.venv-abcmb/bin/pip install --quiet --editable '.[abcmb,camb,plot]' pytest pytest-xdist
	touch $@
