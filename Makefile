# Every target sets up what it needs. `make help` lists them.

PYTHON ?= python3
VENV ?= .venv
PINS ?= requirements/pins.txt
SCENARIO ?= lemniscate
STUDY ?= n-sigma
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
SOWL := $(BIN)/python -m sowl_lib

.DEFAULT_GOAL := help
.PHONY: help setup run webots worlds monte-carlo bench deploy test test-slow test-python test-ros test-webots \
	test-install bench-ros lint pins

help: ## List the targets
	@sed -n 's/^\([a-z-]*\):.* ## /\1|/p' Makefile | awk -F'|' '{printf "  make %-13s %s\n", $$1, $$2}'
	@echo "  ARGS passes options on, as in: make run SCENARIO=ethz_mobil ARGS=--paper"

setup: $(VENV)/installed ## Create .venv with the sowl command in it

run: setup ## Run SCENARIO on the built-in simulator; leaves a record, a plot and an animation
	$(SOWL) run "$(SCENARIO)" $(ARGS)

webots: setup ## Write a Webots project for SCENARIO to out/webots, and open it in the GUI
	$(SOWL) world "$(SCENARIO)" --open $(ARGS)

worlds: setup ## Write the tracked worlds again, from the built-in scenarios
	for name in arena ethz_mobil f1tenth lemniscate; do $(SOWL) world $$name --out . || exit; done

monte-carlo: setup ## Run the study STUDY on all cores
	$(SOWL) study "$(STUDY)" $(ARGS)

bench: setup ## Time the paper's method and the default side by side
	$(SOWL) bench $(ARGS)

# These reach the shell through the environment, so that they stay text.
export HOST CAR CALIBRATION
deploy: setup ## Start the on-board node on the car at HOST; also CAR, CALIBRATION, DRY_RUN=1
	@test -n "$$HOST" || { echo "Name the car: make deploy HOST=jetson@jetracer.local" >&2; exit 2; }
	$(SOWL) deploy --host "$$HOST" $(if $(CAR),--car "$$CAR") \
		$(if $(CALIBRATION),--calibration "$$CALIBRATION") $(if $(filter-out 0,$(DRY_RUN)),--dry-run) $(ARGS)

test: SELECT = -m "not slow"
test: test-python test-ros ## Run the tests that need neither Webots nor a car, except the longest

test-slow: SELECT = -m slow
test-slow: test-python test-ros ## Run the longest ones

test-python: $(VENV)/installed-dev ## Run all those that need no ROS 2
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal $(SELECT) $(ARGS)

test-ros: setup ## Run all those with real rclpy and DDS, in an environment and network of their own
	PYTHON="$(PYTHON)" bash tests/ros/run.sh $(SELECT)

test-webots: $(VENV)/installed-dev ## Run the end-to-end tests on an installed Webots
	SOWL_TEST_WEBOTS=real $(BIN)/python -m pytest tests/webots $(ARGS)

test-install: $(VENV)/installed-dev ## Install from a wheel and from git into clean environments, and use them
	PYTHON="$(BIN)/python" bash tests/install.sh

bench-ros: setup ## Time how long each fault takes to bring a car to neutral
	PYTHON="$(PYTHON)" bash tests/ros/run.sh bench

lint: $(VENV)/installed-dev ## Run ruff and mypy
	$(BIN)/python -m ruff check .
	$(BIN)/python -m ruff format --check .
	$(BIN)/python -m mypy

pins: $(VENV)/installed-dev ## Pin the newest versions of all dependencies
	$(BIN)/python -m uv pip compile --quiet --upgrade pyproject.toml --extra dev --universal \
		--python-version 3.10 --no-header --no-annotate --output-file requirements/pins.txt

$(VENV)/created:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 10))' || \
		{ echo "SOWL-MPC needs Python 3.10 or newer; name one, as in: make setup PYTHON=python3.12" >&2; exit 2; }
	$(PYTHON) -m venv $(VENV)
	@touch $@

$(VENV)/installed: $(VENV)/created pyproject.toml $(PINS)
	@echo "Installing into $(VENV): a minute or two."
	$(BIN)/python -m pip install --quiet --constraint $(PINS) --editable ".[bags,cluster]"
	@touch $@

$(VENV)/installed-dev: $(VENV)/installed
	$(BIN)/python -m pip install --quiet --constraint $(PINS) --editable ".[dev]"
	@touch $@
