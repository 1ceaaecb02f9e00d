PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test test-bounds lint dist-check

$(VENV)/.base: setup.cfg
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.%: $(VENV)/.base
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

demo: $(VENV)/.base
	$(BIN)/python examples/alarm.py

test: $(VENV)/.test
	$(BIN)/python -m pytest -n 2 --dist loadfile

# With bounds checks, kernels go through numba's own pipeline, as they do on any numba newer than those tested.
test-bounds: $(VENV)/.test
	NUMBA_BOUNDSCHECK=1 $(BIN)/python -m pytest tests/methods/test_kernels.py tests/methods/test_bp.py tests/strategy/test_prepared.py \
		tests/learning/test_expectation.py tests/contraction -k "not vectorised"

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

dist-check:
	PYTHON=$(PYTHON) bash .ci/check-distributions
