PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo demo-web test quick pytest lint docs bench clean

demo: $(VENV)/.has-core
	$(BIN)/ebitflow demo --target 1e-6

demo-web: $(VENV)/.has-web
	$(BIN)/ebitflow demo --web --noise 4% --target 1e-3 --learn

test: lint pytest

quick: lint
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist worksteal -m 'not processes and not slow'

pytest: $(VENV)/.has-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 4 --dist loadfile

lint: $(VENV)/.has-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/.has-core
	$(BIN)/python docs/generate.py

bench: $(VENV)/.has-bench
	$(BIN)/python -m benchmarks

clean:
	rm -rf $(VENV) build dist *.egg-info

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"ebitflow needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV) || { rm -rf $(VENV); exit 1; }

# One stamp for each extra that has been installed.
$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e '.$(if $(filter core,$*),,[$*])'
	touch $@ $(VENV)/.has-core
