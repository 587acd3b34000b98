PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready

.PHONY: demo app test checks pytest bench reports

demo: $(READY)
	$(BIN)/calib fit rilem-pullout --out out/demo

app: $(READY)
	$(BIN)/calib app

test: $(READY)
	$(MAKE) -j2 checks pytest

checks:
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

pytest:
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist worksteal

bench: $(READY)
	$(BIN)/pip install -q -e ".[bench]"
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.commands

reports: $(READY)
	rm -rf reports
	$(BIN)/calib validate --out reports --markdown

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q --no-compile -e ".[dev]"
	-$(BIN)/python -m compileall -qq -j0 calib .venv/lib
	touch $@
