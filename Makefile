PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
SITE ?= build/site

# mypy and MkDocs cannot follow the folder mapping in pyproject.toml, so they read a copy that is
# laid out as installed.
AS_INSTALLED = tree=$$(mktemp -d) && trap 'rm -rf "$$tree"' EXIT && \
	cp -Rp interface "$$tree/capline" && cp -Rp models solvers validation "$$tree/capline"

.PHONY: demo test lint types docs site benchmark clean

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

types:
	$(AS_INSTALLED) && $(BIN)/mypy "$$tree/capline"

docs: $(VENV)/.docs
	$(MAKE) site

site:
	$(AS_INSTALLED) && CAPLINE_TREE="$$tree" $(BIN)/mkdocs build --strict --quiet -d $(SITE)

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
