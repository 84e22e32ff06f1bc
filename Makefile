PYTHON ?= python3
SHARED ?= ../shared
BIN := .venv/bin
READY := .venv/.ready
# Byte-compiling every dependency would take longer than installing them.
INSTALL := install --quiet --disable-pip-version-check --no-compile
KERNEL := $(shell sed -n 's/^    "\([a-z_.]*\)",$$/\1/p' world/compiled.py | tr . / | sed 's/$$/.py/')

.PHONY: run test test-oldest check soak soak-short bench docs clean

run: $(READY)
	$(BIN)/roadtalk run crossroads --report

test: $(READY)
	$(BIN)/pytest -q -n 2 --ignore tests/soak

# The tests once more, with each dependency at the lower bound that pyproject.toml gives it.
test-oldest:
	$(PYTHON) -m venv --clear .venv-oldest
	sed -n '/^dependencies/,/^dev/p' pyproject.toml | grep -o '[a-z][a-z0-9-]*>=[0-9.]*' | sed 's/>=/==/' > .venv-oldest/bounds.txt
	.venv-oldest/bin/pip $(INSTALL) --constraint .venv-oldest/bounds.txt \
		--editable '.[cluster,parquet,sumo]' hypothesis playwright pytest pytest-asyncio pytest-xdist
	.venv-oldest/bin/pytest -q -n 2 --ignore tests/soak

check: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Many seeds, and the real data in $(SHARED) where that folder exists.
soak: $(READY)
	ROADTALK_SHARED=$(SHARED) $(BIN)/pytest -q -n 2 tests/soak

soak-short: $(READY)
	ROADTALK_SHARED=$(SHARED) $(BIN)/pytest -q -n 2 -m short tests/soak

bench: $(READY)
	$(BIN)/pip $(INSTALL) --constraint constraints.txt libsumo
	for benchmark in benchmarks/*.py; do ROADTALK_SHARED=$(SHARED) $(BIN)/python $$benchmark || exit 1; done

docs: $(READY)
	$(BIN)/python docs/make_keys.py > docs/reference/keys.md
	$(BIN)/python docs/make_api.py > docs/reference/api.md
	$(BIN)/python docs/make_sumo_support.py > docs/reference/sumo-support.md

clean:
	rm -rf .venv .venv-oldest build dist *.egg-info
	find world protocols -name '*.so' -delete

$(READY): pyproject.toml setup.py constraints.txt $(KERNEL)
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "roadtalk needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip $(INSTALL) --constraint constraints.txt --editable '.[dev]'
	@touch $@
