PYTHON ?= python3

.PHONY: demo test lint clean

demo: .venv-plot/installed
	.venv-plot/bin/python examples/quickstart.py

test: .venv-test/installed
	.venv-test/bin/python -m pytest --numprocesses auto --maxprocesses 4

lint: .venv-lint/installed
	.venv-lint/bin/ruff check .
	.venv-lint/bin/ruff format --check .
	.venv-lint/bin/mypy

# One virtual environment per extra.
.venv-%/installed: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --editable ".[$*]"
	touch $@

clean:
	rm -rf .venv-* build dist
	find . -name __pycache__ -prune -exec rm -rf {} +
