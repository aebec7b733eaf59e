PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint kernels warp-kernels

demo: .venv/.demo
	$(MAKE) --no-print-directory kernels
	mkdir -p results
	$(BIN)/python examples/seats.py results/seats.png

test: .venv/.test
	$(MAKE) --no-print-directory --jobs 2 kernels lint warp-kernels
	$(BIN)/pytest -q -n 2 --dist worksteal

lint:
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Compiles the CPU kernels into their cache on disk, unless they are there.
kernels:
	$(BIN)/python -m torch_bamdp.backends.numba

warp-kernels:
	$(BIN)/python -m torch_bamdp.backends.warp

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.test: EXTRAS = [dev,gpu,gym,cluster]
.venv/.demo .venv/.test: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile -c constraints.txt --editable ".$(EXTRAS)"
	touch $@
