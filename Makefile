PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
DEMO := demo-output

export OMP_NUM_THREADS ?= 1

.PHONY: test lint demo clean

test: lint
	$(BIN)/pytest -n auto

lint: $(VENV)/.test-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

demo: $(VENV)/.installed
	$(BIN)/sarscint simulate --log10-ckl 33.5 --p 2.5 --out $(DEMO)/simulated
	$(BIN)/sarscint measure $(DEMO)/simulated/scene.h5 \
		--reflectors $(DEMO)/simulated/scene.survey.csv --out $(DEMO)/measured
	@echo "The pass was simulated with log10 CkL = 33.5 and p = 2.5. Its figure:"
	@ls $(DEMO)/measured/figures/*.png

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.test-tools: $(VENV)/.installed
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[test]'
	touch $@

clean:
	rm -rf .venv $(DEMO)
