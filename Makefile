PYTHON ?= python3
BENCH ?= census real_tables namesakes wrong_cells any_estimator linear_regression glm inference high_breakdown lqd scale timeseries covariance hidden_structure clusters regression_mixture variants motifs logit gpas diagrams larger_than_memory startup
PYTEST = -m pytest --numprocesses auto --maxprocesses 4 --dist loadgroup

.PHONY: demo test simulations test-oldest lint docs pictures bench installs clean

demo: .venv-plot/installed
	.venv-plot/bin/python examples/quickstart.py

test: .venv-test/installed
	.venv-test/bin/python -m skrobust warm-up --n-jobs -1
	.venv-test/bin/python $(PYTEST) -m "not simulation"

simulations: .venv-test/installed
	.venv-test/bin/python $(PYTEST) -m simulation

test-oldest: .venv-oldest/installed
	.venv-oldest/bin/python -m skrobust warm-up --n-jobs -1
	.venv-oldest/bin/python $(PYTEST)

lint: .venv-lint/installed
	.venv-lint/bin/ruff check .
	.venv-lint/bin/ruff format --check .
	.venv-lint/bin/mypy

docs: .venv-docs/installed
	rm -rf docs/_build docs/generated
	.venv-docs/bin/sphinx-build --quiet --fail-on-warning --keep-going docs docs/_build

pictures: .venv-docs/installed
	cd docs/images && for example in ../../examples/*.py; do \
		../../.venv-docs/bin/python $$example || exit 1; done
	.venv-docs/bin/python docs/tutorial_files.py

bench: .venv-bench/installed .venv-robpy/installed
	for name in $(BENCH); do \
		.venv-bench/bin/python benchmarks/$$name.py --write || exit 1; done

installs:
	PYTHON=$(PYTHON) .ci/installs

# One virtual environment per extra.
.venv-%/installed: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --editable ".[$*]"
	touch $@

# A peer that needs older NumPy and scikit-learn.
.venv-robpy/installed:
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet robpy "numpy<2.2" "scikit-learn<1.6"
	touch $@

# Every lower bound in pyproject.toml, taken literally.
.venv-oldest/installed: pyproject.toml
	$(PYTHON) -m venv $(@D)
	grep -oE '"[][a-z,-]+>=[0-9.]+"' $< | sed 's/"//g; s/\[.*\]//; s/>=/==/' > $(@D)/pins
	$(@D)/bin/python -m pip install --quiet --constraint $(@D)/pins --editable ".[test]"
	touch $@

clean:
	rm -rf .venv-* build dist docs/_build docs/gallery docs/generated
	find . -name __pycache__ -prune -exec rm -rf {} +
