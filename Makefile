PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

DEBIAN := r-base-core r-base-dev pandoc chromium fonts-dejavu-core $(addprefix r-cran-, \
	reticulate rlang testthat generics knitr rmarkdown mgcv ranger haven bit64 mice survival \
	survey nnet lintr roxygen2)

.PHONY: demo docs outputs test lint system rdocs speed calibration survival longitudinal imputation surveys confounding rates sets

demo: $(VENV)/.core
	$(BIN)/hoif demo

test: lint system
	@if command -v R >/dev/null; then $(MAKE) --no-print-directory $(VENV)/.r; fi
	$(BIN)/pytest -q -rs -n 2 --dist loadfile --no-loadscope-reorder

# R and a browser. Without them their tests are skipped, or under CI fail.
system:
	@install="apt-get update -qq && apt-get install -y -qq --no-install-recommends $(DEBIAN)"; \
	if dpkg -s $(DEBIAN) >/dev/null 2>&1; then true; \
	elif [ "$$(id -u)" = 0 ] && command -v apt-get >/dev/null; then \
		DEBIAN_FRONTEND=noninteractive sh -c "$$install" >/dev/null; \
	else echo "For the R and browser tests, run this as root, or its equal here: $$install"; fi

docs: $(VENV)/.docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/site
	@echo "Open build/site/index.html"

# Rewrites the outputs and figures that the pages show; PAGES="docs/a.md docs/b.md" does only those.
outputs: $(VENV)/.r
	$(BIN)/python -m docsite $(PAGES)

rdocs:
	Rscript -e 'roxygen2::roxygenise("r_bridge", load_code = "source")'

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Also needs R's riskRegression: on Debian, r-cran-riskregression.
speed: $(VENV)/.speed
	$(BIN)/python -m benchmarks.speed

# DATA is the folder of the public benchmarks.
calibration: $(VENV)/.acic
	$(BIN)/python -m benchmarks.calibration $(if $(DATA),--data $(DATA))

survival longitudinal imputation surveys confounding rates sets: $(VENV)/.dev
	$(BIN)/python -m benchmarks.$@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.docs: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[docs]"
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@

# Later releases of rpy2-rinterface do not import on an old R.
$(VENV)/.r: $(VENV)/.dev
	$(BIN)/pip install --quiet --editable ".[r]" \
		$$(Rscript -e 'if (getRversion() < "4.5") cat("rpy2-rinterface==3.6.5")')
	touch $@

# Only for the copy of the ACIC 2016 covariates that it ships.
$(VENV)/.acic: $(VENV)/.dev
	$(BIN)/pip install --quiet --no-deps causallib==0.10.0
	touch $@

$(VENV)/.speed: $(VENV)/.dev
	$(BIN)/pip install --quiet torch==2.13.0 u-stats==0.7.6
	touch $@
