PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
DEMO := demo-output

export OMP_NUM_THREADS ?= 1

.PHONY: test lint demo package clean

test: lint
	$(BIN)/pytest -n auto --dist worksteal

lint: $(VENV)/.test-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

demo: $(VENV)/.installed
	$(BIN)/sarscint demo --out $(DEMO)

package:
	PYTHON=$(PYTHON) .ci/package

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[coasts]'
	$(BIN)/python -m compileall -q src
	touch $@

$(VENV)/.test-tools: $(VENV)/.installed
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[test]'
	touch $@

clean:
	rm -rf .venv $(DEMO)
