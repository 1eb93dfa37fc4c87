PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint types benchmark clean

demo: $(VENV)/.core
	mkdir -p build/demo
	$(BIN)/capline design --history examples/synthetic-past.csv --shares 0.6,0.5,0.4 \
		-o build/demo/mechanism.json
	$(BIN)/capline place examples/synthetic-today.csv --mechanism build/demo/mechanism.json \
		-o build/demo/outcome.csv --plot build/demo/outcome.png

test: $(VENV)/.test
	$(BIN)/pytest -q -n 2

lint: $(VENV)/.test $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(MAKE) types

# mypy cannot follow the folder mapping in pyproject.toml, so it checks a copy laid out as installed.
types:
	tree=$$(mktemp -d) && trap 'rm -rf "$$tree"' EXIT && \
	cp -Rp interface "$$tree/capline" && cp -Rp models solvers validation "$$tree/capline" && \
	$(BIN)/mypy "$$tree/capline"

benchmark: $(VENV)/.test
	$(BIN)/pip install -q -r benchmarks/requirements.txt
	$(BIN)/python benchmarks/run.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q --disable-pip-version-check -e .
	touch $@

$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q --disable-pip-version-check -e ".[$*]"
	touch $@

clean:
	rm -rf $(VENV) build
