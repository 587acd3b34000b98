PYTHON ?= python3
BIN := .venv/bin
READY := .venv/dev.ready

.PHONY: demo app test quick thorough checks pytest lowest docs examples bench reports

demo: .venv/core.ready
	$(BIN)/calib fit rilem-pullout --out out/demo

app: .venv/app.ready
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

# The quick tests with the oldest release of each dependency that pyproject.toml allows.
lowest: $(READY)
	$(BIN)/uv venv -q --clear --python $(BIN)/python out/lowest
	$(BIN)/uv pip compile -q --python $(BIN)/python --resolution lowest-direct --extra app pyproject.toml -o out/lowest/oldest.txt
	$(BIN)/uv pip install -q --python out/lowest -c out/lowest/oldest.txt -e ".[dev]"
	OMP_NUM_THREADS=1 out/lowest/bin/pytest -q -W error::FutureWarning -n auto --dist worksteal -m "not slow and not thorough"

# Each target installs only what it needs: the core, or that with the extra app or dev.
# uv installs in a fifth of the time. It does not read pip's settings, so behind a mirror pip takes over.
PACKAGE = $(if $(filter core,$*),.,.[$*])
.venv/%.ready: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q uv
	$(BIN)/uv pip install -q --python $(BIN)/python -e "$(PACKAGE)" || $(BIN)/pip install -q -e "$(PACKAGE)"
	touch $@
