PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
# Under any other name than site-packages, Hypothesis takes pandas for our own code and searches it for constants.
PANDAS3 := $(VENV)/pandas3/site-packages
INSTALL := $(BIN)/python -m pip install --quiet
# A worker for each core, so BLAS needs no threads. The tests start R and Python many times: R starts with a large heap,
# and without its JIT compiler, which costs a short run more than it saves. Python keeps its bytecode.
BRIEF_R := R_NSIZE=4M R_VSIZE=128M R_GC_MEM_GROW=3 R_ENABLE_JIT=0
PYTEST := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BRIEF_R) PYTHONDONTWRITEBYTECODE= $(BIN)/python -m pytest \
	-n logical --maxprocesses 4 --dist worksteal
OF_FRAMES := tests/data tests/life/test_tables.py tests/storage/test_files.py tests/storage/test_format_3.py \
	tests/predict/test_points.py tests/report/test_printed.py

# TRIALS=file gives the validation and the release check a file of real two-arm trials.
WITH_TRIALS := $(if $(TRIALS),--trials "$(TRIALS)")

.PHONY: demo setup test test-pandas2 test-pandas3 lint docs validate bench release-check clean

demo: $(VENV)/.plot  ## Analyse the colon trial, and save its figures
	MPLBACKEND=agg $(BIN)/python -m lincure.demo --figures output/demo

setup: $(VENV)/.dev  ## Install everything: the tools, R with its packages, and the rpy2 that suits that R
	$(BIN)/python -m validation.setup_r

test: setup test-pandas2 test-pandas3  ## Run all tests, those against R included

test-pandas2: setup
	$(PYTEST)

# lifelines holds the main environment at pandas 2, so pandas 3 is laid over it for the tests of reading frames.
test-pandas3: $(PANDAS3)/.installed
	PYTHONPATH=$(PANDAS3) $(PYTEST) --quiet --pandas=3 $(OF_FRAMES)

lint: $(VENV)/.dev  ## ruff on all code, and mypy on the source
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.dev  ## Build the manual into site/
	$(BIN)/mkdocs build --strict

validate: setup  ## The full validation report; `.venv/bin/python -m validation --quick` leaves out the studies
	$(BIN)/python -m validation $(WITH_TRIALS)

bench: setup $(VENV)/.bench  ## Time lincure beside its peers; ONLY=text runs some rows
	$(BIN)/python -m validation.bench $(if $(ONLY),--only "$(ONLY)")

release-check: setup  ## STORE=1 replaces the last release's results; LIVE=1 insists on live smcure and flexsurvcure
	$(BIN)/python -m validation.release $(if $(filter 1,$(STORE)),--store) $(if $(filter 1,$(LIVE)),--require-live) $(WITH_TRIALS)

clean:
	rm -rf $(VENV) dist output site

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "lincure needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.plot $(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable '.[$*]'
	@touch $@

$(PANDAS3)/.installed: $(VENV)/.dev
	$(INSTALL) --upgrade --no-deps --target $(PANDAS3) 'pandas>=3,<4'
	@touch $@
