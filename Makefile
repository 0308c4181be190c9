PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
SOURCES := Cargo.toml Cargo.lock pyproject.toml $(shell find src -name '*.rs')

.PHONY: demo test lint format bench

demo: $(VENV)/.built
	$(BIN)/ranktrend demo

test: lint
	cargo test --locked
	$(BIN)/pytest

lint: $(VENV)/.built $(VENV)/.tools
	cargo fmt --check
	PYO3_PYTHON=$(abspath $(BIN)/python) cargo clippy --locked --all-targets --all-features -- -D warnings
	$(BIN)/ruff format --check
	$(BIN)/ruff check
	$(BIN)/mypy

format: $(VENV)/.tools
	cargo fmt
	$(BIN)/ruff check --fix-only
	$(BIN)/ruff format

bench: $(VENV)/.built $(VENV)/.tools
	$(BIN)/python benches/run.py $(ONLY)

# pip reads dependency groups from 25.1 on.
$(VENV)/.created:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet 'pip>=25.1'
	touch $@

$(VENV)/.built: $(VENV)/.created $(SOURCES)
	@command -v cargo >/dev/null || { echo 'ranktrend needs Rust 1.89 or later: see https://rustup.rs' >&2; exit 1; }
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.tools: pyproject.toml | $(VENV)/.built
	$(BIN)/pip install --quiet --group dev --editable '.[all]'
	touch $@
