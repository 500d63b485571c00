# Every target sets up what it needs. Only Python 3.11 or later and make must be installed.
PYTHON ?= python3
CUSUMX := .venv/bin/cusumx

# Without cached bytecode, every start would compile SciPy and Matplotlib again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: reproduce-paper test lint studies thresholds bench fuzz

reproduce-paper: .venv/installed
	$(CUSUMX) reproduce-paper

test: .venv/installed-dev
	.venv/bin/pytest -q -n auto --dist loadfile

lint: .venv/installed-dev
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

studies: .venv/installed
	$(CUSUMX) efficiency gauss-mean --sims 10000 --n0 100 --n0 1000 --n0 10000 --out results/studies
	$(CUSUMX) efficiency wrong-model --sims 10000 --out results/studies
	$(CUSUMX) bound bernoulli-bound --out results/studies
	$(CUSUMX) detect examples/nile.csv --plot results/studies/nile/detect.png

thresholds: .venv/installed
	.venv/bin/python scripts/thresholds.py

fuzz: .venv/installed
	.venv/bin/python scripts/fuzz.py

bench: .venv-bench/installed
	.venv-bench/bin/python -m benchmarks

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/installed-dev: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet --disable-pip-version-check --no-compile --editable '.[dev]'
	touch .venv/installed $@

.venv-bench/installed: pyproject.toml benchmarks/requirements.txt
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/pip install --quiet --disable-pip-version-check --editable . -r benchmarks/requirements.txt
	touch $@
