PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready

.PHONY: demo app test quick thorough checks pytest docs examples bench reports

demo: $(READY)
	$(BIN)/calib fit rilem-pullout --out out/demo

app: $(READY)
	$(BIN)/calib app

test: $(READY)
	$(MAKE) -j2 checks pytest

quick: $(READY)
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist worksteal -m "not slow and not thorough"

thorough: $(READY)
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist worksteal -m thorough

checks:
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mkdocs build --quiet

pytest:
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist worksteal -m "not thorough"

docs: $(READY)
	$(BIN)/python -m docs.tools.reference
	$(BIN)/mkdocs build

examples: $(READY)
	$(BIN)/python -m tools.examples

bench: $(READY)
	$(BIN)/pip install -q -e ".[bench]"
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.shape_speed
	$(BIN)/python -m benchmarks.trends speed
	$(BIN)/python -m benchmarks.commands
	$(BIN)/python -m benchmarks.page
	$(BIN)/python -m benchmarks.nlme

reports: $(READY)
	rm -rf reports
	CALIB_HOME=out/none $(BIN)/calib validate --out reports --markdown

# uv installs in a fifth of the time. It does not read pip's settings, so behind a mirror pip takes over.
$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q uv
	$(BIN)/uv pip install -q --python $(BIN)/python -e ".[dev]" || $(BIN)/pip install -q -e ".[dev]"
	touch $@
