PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
DEMO := --fill-rate 0.95 --holding-rate 0.25

.PHONY: demo test test-slow test-lowest test-newest lint docs studies benchmarks peers wheel-check

demo: $(VENV)/installed
	mkdir -p build/demo && rm -f build/demo/export.xlsx
	$(BIN)/scsim example --export --output build/demo/export.xlsx
	$(BIN)/scsim optimize build/demo/export.xlsx $(DEMO) --output build/demo/plan.xlsx \
		--report build/demo/report.html

# With these, glibc keeps freed arrays for the next, in place of asking the system each time.
test: export MALLOC_MMAP_THRESHOLD_ = 33554432
test: export MALLOC_TRIM_THRESHOLD_ = 268435456
test: $(VENV)/installed-dev
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

test-slow: $(VENV)/installed-dev
	$(BIN)/pytest -q -m slow -n auto --maxprocesses 4 --dist worksteal

# The tests on the lowest version of each dependency that pyproject.toml allows.
test-lowest: $(VENV)/installed
	$(BIN)/pip install --quiet uv
	$(PYTHON) -m venv --clear build/lowest
	$(BIN)/uv pip compile --quiet --resolution lowest-direct --python build/lowest/bin/python \
		--extra pandas --extra dask --extra gym --extra test --output-file build/lowest/pins.txt pyproject.toml
	build/lowest/bin/pip install --quiet --requirement build/lowest/pins.txt --editable .
	build/lowest/bin/scsim --help
	build/lowest/bin/pytest -q -n auto --maxprocesses 4 --dist worksteal

# The tests on the newest Python that numba supports.
NEWEST ?= 3.14
test-newest:
	micromamba create --quiet --yes --prefix $(CURDIR)/build/newest --channel conda-forge python=$(NEWEST) pip
	build/newest/bin/python -m pip install --quiet --editable ".[pandas,dask,gym,test]"
	build/newest/bin/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/installed-dev
	$(BIN)/mkdocs build --strict

studies: $(VENV)/installed
	$(BIN)/python -m scenarios.studies
	$(BIN)/python -m scenarios.studies.published
	$(BIN)/python -m scenarios.studies.one_warehouse

benchmarks: peers
	$(BIN)/python -m tests.benchmarks.engines
	$(BIN)/python -m tests.benchmarks.plans
	$(BIN)/python -m tests.benchmarks.shapes
	$(BIN)/python -m tests.benchmarks.methods
	$(BIN)/python -m tests.benchmarks.lots
	$(BIN)/python -m tests.benchmarks.portfolio
	$(BIN)/python -m tests.benchmarks.shops
	$(BIN)/python -m tests.benchmarks.shops error
	$(BIN)/python -m tests.benchmarks.lost_sales
	$(BIN)/python -m tests.benchmarks.dates
	$(BIN)/python -m tests.benchmarks.reading
	$(BIN)/python -m tests.benchmarks.any_rule
	$(BIN)/python -m tests.benchmarks.overall page
	$(BIN)/python -m tests.benchmarks.coverage

peers: $(VENV)/installed
	$(BIN)/pip install --quiet -e ".[peers,gym]"
	$(BIN)/pip install --quiet --no-deps stockpyl

# A built wheel must run the main job away from the checkout, with its own examples.
wheel-check: $(VENV)/installed
	set -e; folder=$$(mktemp -d); trap 'rm -rf "$$folder"' EXIT; \
	$(BIN)/pip wheel --quiet --no-deps --wheel-dir "$$folder" .; \
	$(PYTHON) -m venv "$$folder/venv"; \
	"$$folder/venv/bin/pip" install --quiet "$$folder"/scsim-*.whl; \
	cd "$$folder"; \
	venv/bin/scsim check six-stage; \
	venv/bin/scsim example --export --output export.xlsx; \
	venv/bin/scsim optimize export.xlsx $(DEMO) --output plan.xlsx --report report.html

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet -e .
	touch $@

$(VENV)/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet -e ".[pandas,dask,gym,test,docs,lint]"
	touch $@ $(VENV)/installed
