# `make demo` and `make test` need only Python 3.11 or newer, make and a C++ compiler.
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
CORE := CMakeLists.txt $(shell find distsim -name '*.cpp' -o -name '*.hpp' -o -name '*.h')

.PHONY: demo test quick lint docs

demo: $(VENV)/installed
	"$(BIN)/mpiexec" -n 2 "$(BIN)/distsim" shor 119

test: $(VENV)/installed-dev
	"$(BIN)/pytest" $(PYTEST_OPTIONS)

quick: $(VENV)/installed-dev
	"$(BIN)/pytest" --quick -q $(PYTEST_OPTIONS)

lint: $(VENV)/installed-dev
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports"

docs: $(VENV)/installed-dev
	"$(BIN)/mkdocs" build --strict

$(VENV)/bin/pip:
	$(PYTHON) -m venv $(VENV)

# The install is editable, so only a change to the C++ core calls for another.
$(VENV)/installed: pyproject.toml $(CORE) | $(VENV)/bin/pip
	"$(BIN)/pip" install --disable-pip-version-check --editable '.[mpich]'
	"$(BIN)/python" -m compileall -q distsim
	touch $@

# Installing '.[dev]' would compile the core a second time, so this asks for the extra of what is installed.
$(VENV)/installed-dev: $(VENV)/installed
	"$(BIN)/pip" install --disable-pip-version-check 'distsim[dev]'
	touch $@
