# Each target does its own set-up, in .venv. Choose the interpreter with `make PYTHON=python3.12 ...`.
NEW_ENOUGH = -c 'import sys; sys.exit(sys.version_info < (3, 11))'
PYTHON ?= $(shell for name in python3 python3.14 python3.13 python3.12 python3.11 python; do \
	$$name $(NEW_ENOUGH) 2>/dev/null && echo $$name && break; done)
BIN = .venv/bin
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
STUBS_rp2 = micropython-rp2-rpi-pico-stubs
STUBS_stm32 = micropython-stm32-stubs
BENCHMARKS = speed power_cuts board_learning ten_years balancing

.PHONY: demo test lint benchmark
.NOTPARALLEL:

demo: .venv/.installed
	$(BIN)/cellgauge demo

test: .venv/.installed-dev
	$(BIN)/python -m pytest --numprocesses=auto --dist=worksteal $(PYTEST_FLAGS)

lint: .venv/.installed-dev .stubs/rp2/.installed .stubs/stm32/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/mypy
	MYPYPATH=.stubs/rp2:shared:firmware $(BIN)/mypy --config-file .ci/mypy-firmware.ini --custom-typeshed-dir .stubs/rp2
	MYPYPATH=.stubs/stm32:shared:firmware $(BIN)/mypy --config-file .ci/mypy-firmware.ini --custom-typeshed-dir .stubs/stm32

benchmark: .venv/.installed
	@missed=0; for name in $(BENCHMARKS); do $(BIN)/python -m benchmarks.$$name || missed=1; done; exit $$missed

.venv/.created:
	@"$(PYTHON)" $(NEW_ENOUGH) 2>/dev/null || { echo "cellgauge needs Python 3.11 or later; install it, or set PYTHON" >&2; exit 1; }
	test -x $(BIN)/pip || "$(PYTHON)" -m venv .venv
	@touch $@

.venv/.installed: pyproject.toml constraints.txt | .venv/.created
	$(INSTALL) --editable .
	@touch $@

.venv/.installed-dev: pyproject.toml constraints.txt | .venv/.created
	$(INSTALL) --editable '.[dev]'
	@touch $@ .venv/.installed

# Each port's stubs replace the standard library's, so each has a folder of its own.
.stubs/%/.installed: constraints.txt | .venv/.created
	rm -rf $(@D)
	$(INSTALL) --target $(@D) $(STUBS_$*)
	@touch $@
