PYTHON ?= python3
BIN := .venv/bin
WORKERS ?= 2
PARALLEL := -n $(WORKERS) --dist loadgroup --no-loadscope-reorder
UNOPTIMIZED := . tests/unoptimized.sh &&
CORE := tests/kernels tests/equations/test_solver.py tests/batch tests/results/test_physics.py \
	tests/test_cache.py tests/test_compilation.py tests/test_derivatives.py
# The paper's small effects each compile a solver of their own, and say nothing more about JAX.
IN_BRIEF := -m 'not slow' -k 'not in_the_paper'
HABITS := tests/test_derivatives.py tests/batch/test_chunks.py tests/spectra/test_spectra.py \
	tests/universe/test_users_functions.py
HOOK := $(addprefix tests/interop/test_,hook.py staying.py roughness.py cobaya.py)
CAMB1 := 1.6.6

.PHONY: run test test-slow test-untuned test-all test-newest test-abcmb test-camb1 lint docs figures tables \
	spectra-table benchmark

run: .venv/run
	$(BIN)/herec

test: .venv/dev
	$(UNOPTIMIZED) $(BIN)/pytest $(PARALLEL) -m 'not slow'

test-slow: .venv/dev
	$(UNOPTIMIZED) $(BIN)/pytest $(PARALLEL) -m 'slow and not optimized'
	$(BIN)/pytest $(PARALLEL) -m 'slow and optimized'

# Without tune_cpu, a user's own jit and vmap take another path.
test-untuned: .venv/dev
	$(UNOPTIMIZED) $(BIN)/pytest $(PARALLEL) --untuned \
		-k 'closures or (bad_row and mass) or not slow' $(HABITS)

test-all: test test-slow test-untuned

# Python 3.12 and later get a newer JAX: make test-newest PYTHON=python3.13
test-newest: .venv-newest/ready
	$(UNOPTIMIZED) .venv-newest/bin/pytest $(PARALLEL) $(IN_BRIEF) $(CORE)

# ABCMB pins JAX 0.8.1, so this also tests the solver on the oldest supported JAX.
test-abcmb: .venv-abcmb/ready
	$(UNOPTIMIZED) .venv-abcmb/bin/pytest $(PARALLEL) $(IN_BRIEF) \
		tests/interop/test_abcmb.py $(CORE)

# Published pipelines use CAMB 1, whose Recfast keeps its tables in another form.
test-camb1: export PYTHONPATH := $(CURDIR)/.venv-camb1$(PYTHONPATH:%=:%)
test-camb1: .venv/dev .venv-camb1/ready
	$(BIN)/python -c 'import camb; assert camb.__version__ == "$(CAMB1)"'
	$(UNOPTIMIZED) $(BIN)/pytest $(PARALLEL) -m 'not slow' $(HOOK)

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright --pythonpath $(BIN)/python

docs: .venv/dev
	$(BIN)/mkdocs build --strict

figures: .venv/dev
	$(BIN)/python benchmarks/paper_figures.py
	$(BIN)/python benchmarks/extension_figures.py
	$(BIN)/python benchmarks/source_figure.py
	$(BIN)/python benchmarks/particle_limits.py

tables: .venv/run
	$(BIN)/python -m herec_jax.atoms.build
	$(BIN)/python -m herec_jax.correction.build
	$(BIN)/python -m herec_jax.cascade.build
	$(BIN)/python -m herec_jax.sources.greybody

spectra-table: .venv/dev
	$(BIN)/python -m herec_jax.spectra.build --output herec_jax/spectra/table.npz \
		--folder benchmarks/spectra_runs

# It runs on a GPU if JAX has one: .venv/bin/pip install "jax[cuda12]"
benchmark: .venv/dev
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/camb_overhead.py
	$(BIN)/python benchmarks/radiation.py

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

.venv-camb1/ready: Makefile | .venv/dev
	$(BIN)/pip install --quiet --upgrade --no-deps --target .venv-camb1 camb==$(CAMB1)
	touch $@

.venv-newest/ready: pyproject.toml
	test -x .venv-newest/bin/pip || $(PYTHON) -m venv .venv-newest
	.venv-newest/bin/pip install --quiet --editable '.[camb,plot]' pytest pytest-xdist
	touch $@
