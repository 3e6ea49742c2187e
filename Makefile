PYTHON ?= python3
BIN := .venv/bin
PYTEST := OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder
# Without byte code, each of the tests' processes would compile pandapower and Ray again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: setup kernels kernels-controls kernels-search demo docs test test-slow lint generated fuzz papers benchmark cluster

setup: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "dgray needs Python 3.11 or later: run make PYTHON=/path/to/python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable '.[dev,opendss]'
	-$(BIN)/python -m compileall -qq -j0 .venv/lib dgray actors
	$(MAKE) --jobs 2 --no-print-directory kernels
	touch $@

# Compiles them once, by use, rather than in the first study.
kernels: kernels-controls kernels-search
kernels-controls:
	$(BIN)/python -m experiments.warm_up controls 2> /dev/null
	$(BIN)/dgray demo -o .venv/demo --overwrite --engine inline > /dev/null 2>&1
kernels-search:
	$(BIN)/python -m experiments.warm_up search 2> /dev/null

demo: setup
	$(BIN)/dgray demo -o out --overwrite --engine ray

docs: setup
	$(BIN)/zensical build --strict

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test: lint
	$(PYTEST) -m "not slow"

test-slow: setup
	$(PYTEST) -m slow

generated: setup
	OMP_NUM_THREADS=1 $(BIN)/python -m experiments.generated --count 2000

fuzz: setup
	OMP_NUM_THREADS=1 $(BIN)/python -m experiments.fuzz all --seconds 600

papers: setup
	$(BIN)/python -m experiments.papers

benchmark: setup
	for part in optimum fronts binding beside_pymoo power_flow opendss controls batteries first_answer scaling bound commands studies hosting adoption switching upgrades futures screen batch; do \
		$(BIN)/python -m experiments.benchmarks.$$part || exit 1; done

cluster: setup
	$(BIN)/python -m experiments.cluster
