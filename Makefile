PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: chaos kafka demo test lint bench install

demo: install
	@$(BIN)/rotorwatch demo $(ARGS)

# A long seeded mix of the failures that the tests run once each.
chaos: .venv/.dev
	$(BIN)/pytest -q -s tests/cluster/test_failures.py --faults 100 $(ARGS)

kafka:
	@$(PYTHON) deploy/kafka/broker.py $(ARGS)

test: .venv/.dev
	$(BIN)/pytest -q -n 2 --dist loadgroup $(ARGS)

# mypy cannot follow setuptools' package-dir, so it is shown the installed layout through links.
lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@mkdir -p build/types/rotorwatch
	@for part in models detectors services; do ln -sfn ../../../$$part build/types/rotorwatch/$$part; done
	MYPYPATH=build/types $(BIN)/mypy -p rotorwatch
	$(BIN)/lint-imports

bench: .venv/.dev
	@failed=; for script in benchmarks/*.py; do \
		echo "== $$script"; $(BIN)/python $$script $(ARGS) || failed="$$failed $$script"; \
	done; test -z "$$failed" || { echo "Failed, or missed a target:$$failed"; exit 1; }

install: .venv/.installed

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "Rotorwatch needs Python 3.11 or newer: run make with PYTHON=python3.11")'
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing Rotorwatch into .venv"
	@$(INSTALL) -e .
	@touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing Rotorwatch and its test and benchmark tools into .venv"
	@$(INSTALL) -e '.[dev,bench]'
	@touch $@ .venv/.installed
