VENV := .venv
PYTHON ?= python3

.PHONY: setup demo quick test lint

# Without Meep, the doctor says what to install, and the fast models still run.
setup: $(VENV)/.ready
	$(VENV)/bin/mis-em doctor --install || true

$(VENV)/.ready: pyproject.toml scripts/setup.sh
	PYTHON="$(PYTHON)" sh scripts/setup.sh $(VENV)
	touch $@

demo: setup
	$(VENV)/bin/mis-em run runs/demo.toml --out runs/out/demo

# These tests need Python alone.
quick: $(VENV)/.ready
	$(VENV)/bin/pytest -m "not slow" --forbid-skips

test: setup
	sh scripts/test-tools.sh $(VENV)
	$(VENV)/bin/pytest

lint: $(VENV)/.ready
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports
