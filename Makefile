# PYTHON=/path/to/python chooses the interpreter for a new .venv. ARGS go to `fadewatch demo` or pytest.
BIN := .venv/bin
PIP_INSTALL := -m pip install --quiet --disable-pip-version-check

.PHONY: demo test lock

demo: .venv/.runtime
	@exec $(BIN)/fadewatch demo $(ARGS)

test: .venv/.dev
	@scripts/get-servers.sh
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest -n 2 $(ARGS)

# Resolved in an empty environment, so that nothing installed by hand gets pinned.
lock:
	@set -e; work=$$(mktemp -d); trap 'rm -rf "$$work"' EXIT; \
	PYTHON="$(PYTHON)" scripts/make-venv.sh "$$work/venv"; \
	"$$work/venv/bin/python" $(PIP_INSTALL) --no-compile '.[dev]'; \
	echo '# Written by `make lock` from pyproject.toml.' >"$$work/pins"; \
	"$$work/venv/bin/python" -m pip freeze --exclude fadewatch >>"$$work/pins"; \
	cp "$$work/pins" requirements-dev.txt

$(BIN)/pip:
	@PYTHON="$(PYTHON)" scripts/make-venv.sh .venv

# Compiling every module in advance would take longer than the rest of the install.
.venv/.runtime: pyproject.toml requirements-dev.txt | $(BIN)/pip
	@echo "Installing fadewatch into .venv"
	@$(BIN)/python $(PIP_INSTALL) --no-compile --constraint requirements-dev.txt --editable .
	@touch $@

.venv/.dev: pyproject.toml requirements-dev.txt | $(BIN)/pip
	@echo "Installing fadewatch and its development tools into .venv"
	@$(BIN)/python $(PIP_INSTALL) --no-compile --constraint requirements-dev.txt --editable '.[dev]'
	@touch $@ .venv/.runtime
