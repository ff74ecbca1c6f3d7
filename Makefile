# Every target sets up what it needs, in .venv. Only Python 3.11 or later is assumed.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo test test-slow lint clean

demo: .venv/.installed
	$(BIN)/mpptkit demo

test: .venv/.installed-dev node_modules/.installed
	$(BIN)/pytest -n auto --dist worksteal

test-slow: .venv/.installed-dev node_modules/.installed .home-assistant/.installed
	$(BIN)/pytest -n auto --dist worksteal -m slow

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy
	PATH="$(CURDIR)/$(BIN):$$PATH" .ci/check-stubs

clean:
	rm -rf .venv .stubs .home-assistant node_modules mpptkit-demo mpptkit-bench

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "mpptkit needs Python 3.11 or later. Try: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing mpptkit into .venv ..."
	$(INSTALL) -e .
	@touch $@

.venv/.installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing mpptkit and its test tools into .venv ..."
	$(INSTALL) -e ".[dev]"
	@touch $@ .venv/.installed

# Home Assistant needs a newer Python, which micromamba can supply. Without either, its test skips.
.home-assistant/.installed: tests/network/home_assistant.txt
	@rm -rf $(@D); \
	if python3.14 -c '' 2>/dev/null; then python3.14 -m venv $(@D); \
	elif command -v micromamba >/dev/null; then micromamba create -q -y -p "$(CURDIR)/$(@D)" -c conda-forge python=3.14 pip; \
	else echo "No Python 3.14: the test with Home Assistant will skip."; exit; fi && \
	$(@D)/bin/python -m pip install --quiet --disable-pip-version-check -r $< && touch $@

# The 32-bit MicroPython runs under node. Without npm its tests skip.
node_modules/.installed: package.json
	@if command -v npm >/dev/null; then npm install --no-package-lock --no-audit --no-fund && touch $@; \
	else echo "No npm: the tests on 32-bit MicroPython will skip."; fi
