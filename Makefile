PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
STUDIES := $(notdir $(patsubst %/study.toml,%,$(wildcard specs/*/study.toml)))

.PHONY: demo test lint docs exports benchmarks install

demo: $(VENV)/installed-demo
	@$(BIN)/hcnml check specs/byczkowicz2019 --measure velocity,sag_ratio,entry_ratio --brief \
		$(foreach cell,control zd7288 camp vm_only rm_only,--cell $(cell))

test: install
	$(BIN)/pytest -q -n auto

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

docs: $(VENV)/installed-docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

exports: install
	for study in $(STUDIES); do for target in neuron numpy; do \
		$(BIN)/hcnml export specs/$$study --to $$target -o exports/$$study/$$target > /dev/null || exit 1; \
	done; done

# HAY is the LEMS file of Hay et al.'s layer 5 pyramidal cell; docs/performance.md says where to get it.
AVX2 ?= -march=x86-64-v3
benchmarks: install
	$(BIN)/python -m benchmarks.stepping $(HAY)
	HCNML_CFLAGS=$(AVX2) $(BIN)/python -m benchmarks.equal_error $(if $(HAY),--hay $(HAY) --plot docs/equal_error.png) $(if $(LTS),--lts $(LTS))
	$(BIN)/python -m benchmarks.whole_commands $(HAY)
	$(BIN)/python -m benchmarks.python_loop
	$(BIN)/python -m benchmarks.sweep_scaling
	$(BIN)/python -m benchmarks.steady_state $(HAY)

install: $(VENV)/installed

PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/pip
	$(PIP) --editable '.[all]'
	$(BIN)/python -m compileall -q hcnml
	touch $@ $(VENV)/installed-demo

$(VENV)/installed-docs: pyproject.toml | $(BIN)/pip
	$(PIP) --editable '.[docs]'
	touch $@

# What a check imports. NEURON is of no use without a C++ compiler, and ziglang is of use only without a C compiler.
found = $(shell for program in $(1); do command -v $$program; done)
DEMO_PACKAGES = click filelock jinja2 numpy PyYAML rich scipy \
	$(if $(call found,c++ $(CXX)),neuron setuptools) $(if $(call found,cc gcc clang $(CC)),,ziglang)

# Of pyNeuroML, only a data file is read, so nothing that it depends on is needed.
$(VENV)/installed-demo: pyproject.toml | $(BIN)/pip
	@echo "Installing what the demo needs into $(VENV). 'make install' adds the rest."
	@$(PIP) --no-compile --no-warn-conflicts $(DEMO_PACKAGES)
	@$(PIP) --no-compile --no-deps pyNeuroML --editable .
	@touch $@
