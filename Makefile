PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/ready

DEMO_ENV := Backlight/MP3397-Recovery-v0
DEMO_OUT := runs/demo-$(shell date +%Y%m%d-%H%M%S)

.PHONY: demo test test-spice lint docs bench install
.PHONY: reference fidelity policies leaderboard

demo: $(READY)
	$(BIN)/backlight-gym train $(DEMO_ENV) --out $(DEMO_OUT)
	$(BIN)/backlight-gym evaluate $(DEMO_ENV) --plot $(DEMO_OUT)/episode.png --plot-seed 1000000 \
		--policy $(DEMO_OUT) --policy student --policy pi --policy watchdog --policy open-loop

test: $(READY)
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

test-spice: $(READY)
	$(BIN)/pytest --numprocesses auto -m spice

.PHONY: test-install fuzz soak
test-install: $(READY)
	$(BIN)/pytest -m install tests/package/test_install.py tests/agents/test_other_libraries.py

FUZZ_SECONDS ?= 60
fuzz: $(READY)
	$(BIN)/pip install atheris
	for target in value table capture session settings entry; do \
		PYTHONPATH=tests $(BIN)/python -m fuzz.run $$target build/fuzz \
			-max_total_time=$(FUZZ_SECONDS) || exit; \
	done

.PHONY: compare
compare: $(READY)
	$(BIN)/python -m validation.release compare $(BASE)

soak: $(READY)
	$(BIN)/python -m validation.soak

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	PYTHONPATH=src $(BIN)/lint-imports

docs: $(READY)
	PATH="$(abspath $(BIN)):$$PATH" mkdocs build --strict

bench: $(READY)
	$(BIN)/pip install --constraint constraints.txt --editable '.[bench]'
	$(BIN)/python -m benchmarks.speed

reference: $(READY)
	$(BIN)/python -m validation.reference

fidelity: $(READY)
	$(BIN)/python -m validation.fidelity

policies: $(READY)
	$(BIN)/python -m benchmarks.leaderboard.tune_baselines
	$(BIN)/python -m benchmarks.leaderboard.train_policies

leaderboard: $(READY)
	$(BIN)/python -m benchmarks.leaderboard

install: $(READY)

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else \
		"backlight-gym needs Python 3.11 or newer; try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --constraint constraints.txt --editable '.[train,cluster,dev,docs]'
	touch $@
