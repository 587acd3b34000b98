PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready

.PHONY: demo test bench reports

demo: $(READY)
	$(BIN)/calib fit rilem-pullout --out out/demo

test: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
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
	$(BIN)/pip install -q -e ".[dev]"
	touch $@
