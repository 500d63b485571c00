# Every target sets up what it needs. Only Python 3.11 or later and make must be installed.
PYTHON ?= python3
CUSUMX := .venv/bin/cusumx

# Without cached bytecode, every start would compile SciPy and Matplotlib again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: reproduce-paper test quick slow-tests lint try-install doc-examples reference wine rivals tables
.PHONY: studies thresholds pins bench fuzz mutate prometheus

reproduce-paper: .venv/installed
	$(CUSUMX) reproduce-paper

test: .venv/installed-dev
	.venv/bin/pytest -q -n auto --dist worksteal

quick: .venv/installed-dev
	.venv/bin/pytest -q -n auto --dist worksteal -m 'not slow'

slow-tests: .venv/installed-dev
	.venv/bin/pytest -q -n auto --dist worksteal --junit-xml .pytest_cache/report.xml
	.venv/bin/python scripts/list_slow_tests.py .pytest_cache/report.xml

# FROM is wheel, or git for this repository's URL.
try-install:
	$(PYTHON) scripts/try_install.py $(FROM)

# Runs the examples of PAGES, or of every page. ARGS=--update redraws figures and rewrites outputs.
doc-examples: .venv/installed-dev .venv/installed-rivals
	PATH="$(CURDIR)/.venv/bin:$$PATH" python scripts/doc_examples.py $(ARGS) $(PAGES)

# Writes docs/reference.md from the docstrings.
reference: .venv/installed-dev
	.venv/bin/python scripts/reference.py

lint: .venv/installed-dev
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

STUDY := --out results/studies
CHANGES := 'post={dist: normal, mean: 0.5},{dist: normal, sd: 0.7},{dist: t, df: 5}'

# WINE is the folder that holds white.csv and red.csv: see docs/examples.md.
WINE ?= examples/wine
wine: .venv/installed
	$(CUSUMX) power examples/wine/wine.yaml --threshold 1e6 --latex $(STUDY) \
		--set 'data.pre.file=$(WINE)/white.csv' --set 'data.post.file=$(WINE)/red.csv'

rivals: .venv/installed-rivals
	$(CUSUMX) power examples/rivals/*.yaml --calibrate-on data --latex $(STUDY) \
		--detector Mann-Whitney=examples/rivals/mann_whitney.py:MannWhitney \
		--detector NP-FOCuS=examples/rivals/np_focus.py:NPFOCuS \
		--detector Page-Hinkley=river.drift:PageHinkley --detector river.drift:ADWIN

tables: .venv/installed
	.venv/bin/python scripts/check_tables.py results/tables

studies: .venv/installed
	$(CUSUMX) detect examples/nile.csv --plot results/studies/nile/detect.png
	$(CUSUMX) segment examples/nile.csv --plot results/studies/nile/segment.png
	$(CUSUMX) efficiency gauss-mean --sims 10000 --n0 100 --n0 1000 --n0 10000 $(STUDY)
	$(CUSUMX) efficiency wrong-model wrong-variance wrong-tails --sims 10000 $(STUDY)
	$(CUSUMX) efficiency rival-bets --sims 4000 --arl 100 --arl 300 --arl 1000 $(STUDY)
	$(CUSUMX) power rival-bets decay correlated $(STUDY)
	.venv/bin/python scripts/theorem_map.py results/studies/bernoulli-counterexample/map.png
	$(CUSUMX) validity gauss-mean --set name=cep-validity --sims 100000 \
		--set post.mean=0.1,0.2,0.4,0.8,1.6,3.2 --set n0=100,1000 $(STUDY)
	$(CUSUMX) bound gauss-mean --set name=gaps-by-n0 --sims 4000 \
		--set n0=1000,3000,10000,30000,100000 --set n1=100 --set $(CHANGES) $(STUDY)
	$(CUSUMX) bound gauss-mean --set name=gaps-by-n1 --sims 4000 \
		--set n1=30,100,300,1000,3000 --set n0=10000 --set $(CHANGES) $(STUDY)

thresholds: .venv/installed
	.venv/bin/python scripts/thresholds.py

pins: .venv/installed-dev
	.venv/bin/python tests/pins.py

fuzz: .venv/installed-dev
	.venv/bin/python scripts/fuzz.py

prometheus: .venv/installed
	.venv/bin/python scripts/with_prometheus.py

mutate: .venv/installed-dev
	.venv/bin/python scripts/mutate.py $(ARGS)

# DATA is a folder of labelled series, and PARTS chooses among the tables: see docs/benchmarks.md.
bench: .venv-bench/installed .venv-otava/installed .venv-alibi/installed
	DATA="$(DATA)" .venv-bench/bin/python -m benchmarks $(PARTS)

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/installed-dev: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet --disable-pip-version-check --no-compile --editable '.[dev]'
	touch .venv/installed $@

.venv/installed-rivals: .venv/installed
	.venv/bin/pip install --quiet --disable-pip-version-check river changepoint-online
	touch $@

.venv-bench/installed: pyproject.toml benchmarks/requirements.txt
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/pip install --quiet --disable-pip-version-check --editable . -r benchmarks/requirements.txt
	touch $@

# Otava pins NumPy, so it lives apart.
.venv-otava/installed:
	$(PYTHON) -m venv .venv-otava
	.venv-otava/bin/pip install --quiet --disable-pip-version-check apache-otava==0.8.0
	touch $@

# alibi-detect's licence is not open source, and it needs PyTorch, so it lives apart too.
.venv-alibi/installed:
	$(PYTHON) -m venv .venv-alibi
	.venv-alibi/bin/pip install --quiet --disable-pip-version-check torch==2.13.0 alibi-detect
	touch $@
