PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
STUDIES := $(notdir $(patsubst %/study.toml,%,$(wildcard specs/*/study.toml)))

.PHONY: demo test lint exports benchmarks install

demo: install
	$(BIN)/hcnml check specs/byczkowicz2019

test: install
	$(BIN)/pytest -q -n auto

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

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
	$(BIN)/python -m benchmarks.sweep_scaling
	$(BIN)/python -m benchmarks.steady_state $(HAY)

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable '.[all]'
	$(BIN)/python -m compileall -q hcnml
	touch $@
