PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LIBRARIES := parallel_index covering_mpi
COMPILED := $(shell grep -rl --include='*.py' '^\# cython:' $(LIBRARIES); find $(LIBRARIES) -name '*.pxd')

.PHONY: build demo test lint clean

build: $(VENV)/.built

$(VENV)/.installed: setup.cfg setup.py pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable '.[mpich,test,dev]'
	touch $@ $(VENV)/.built

$(VENV)/.built: $(COMPILED) | $(VENV)/.installed
	@test $@ -nt $(firstword $(shell ls -t $(COMPILED))) || $(BIN)/python setup.py --quiet build_ext --inplace
	@touch $@

demo: build
	$(BIN)/parallel-index minimize docs/examples/demo.py:objective --bounds 0:4 -1:3 \
	    --constraint docs/examples/demo.py:inside_circle \
	    --constraint docs/examples/demo.py:outside_ellipse \
	    --constraint docs/examples/demo.py:below_wave -n 4

test: build
	$(BIN)/python -m pytest -q -n 2

lint: build
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

clean:
	rm -rf build $(VENV) *.egg-info
	find $(LIBRARIES) -name '*.so' -delete
