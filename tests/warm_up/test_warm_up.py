import tempfile

import pytest

import skrobust
from skrobust.__main__ import main
from skrobust._warm_up import run
from skrobust._warm_up.exercises import known_names
from tests.discovery import ESTIMATORS, run_python


def test_every_kernel_of_the_package_is_compiled():
    """One that is not needs an exercise in `_warm_up/exercises.py`."""
    code = """
        import pkgutil, runpy, sys
        from importlib import import_module
        from numba.extending import is_jitted
        import skrobust

        sys.argv[1:] = ["warm-up"]
        runpy.run_module("skrobust", run_name="__main__")

        found = pkgutil.walk_packages(skrobust.__path__, "skrobust.")
        modules = [import_module(module.name) for module in found]
        kernels = {k for m in modules for k in vars(m).values() if is_jitted(k)}
        # A kernel from the cache holds those that it calls, which are then not loaded.
        reached = [kernel for kernel in kernels if kernel.signatures]
        for function in (kernel.py_func for kernel in reached):
            callees = map(function.__globals__.get, function.__code__.co_names)
            reached += [k for k in callees if is_jitted(k) and k not in reached]
        print(len(kernels), *(k.__name__ for k in kernels.difference(reached)))
    """
    n_kernels, *missed = run_python(code).split()
    assert int(n_kernels) > 100
    assert not missed


@pytest.fixture
def exercised(monkeypatch):
    names = []
    monkeypatch.setattr(run, "exercise", names.append)
    return names


def test_no_name_is_every_name(exercised):
    skrobust.warm_up()
    assert sorted(exercised) == sorted(known_names())
    assert {Estimator.__name__ for Estimator in ESTIMATORS} < set(exercised)


def test_only_the_named_are_compiled_and_only_the_command_shows_a_bar(
    exercised, capsys
):
    skrobust.warm_up("qn", "BetaPCA", "qn")
    assert sorted(exercised) == ["BetaPCA", "qn"]
    assert capsys.readouterr() == ("", "")
    main(["warm-up", "hampel"])
    assert exercised[2:] == ["hampel"]
    assert "100%" in capsys.readouterr().err


@pytest.mark.xdist_group("backends")
def test_several_jobs_are_other_processes(exercised, capsys):
    main(["warm-up", "qn", "get_scorer", "--n-jobs", "2"])
    assert "2/2" in capsys.readouterr().err
    assert not exercised


@pytest.mark.parametrize("name", ["MMregressor", skrobust.BetaPCA, ["qn"]], ids=str)
def test_unknown_name_is_told_the_known_ones_before_any_work(name, exercised):
    with pytest.raises(ValueError, match=r"Cannot warm up .*MMRegressor.*rolling_qn"):
        skrobust.warm_up("qn", name)
    assert not exercised


def test_command_fails_on_an_unknown_name(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["warm-up", "Nothing"])
    assert "'Nothing'. The known names are BetaCCA, " in capsys.readouterr().err


@pytest.mark.parametrize("arguments", [{"n_jobs": 0}, {"verbose": "yes"}], ids=str)
def test_bad_arguments_are_named(arguments):
    with pytest.raises((TypeError, ValueError), match=next(iter(arguments))):
        skrobust.warm_up(**arguments)


def test_with_no_writable_folder_it_warns_and_warms_this_process(
    exercised, monkeypatch
):
    def refuse(*arguments, **options):
        raise PermissionError

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)  # numba's test of a folder
    with pytest.warns(UserWarning, match="Set NUMBA_CACHE_DIR"):
        skrobust.warm_up("qn", "hampel", n_jobs=2)
    assert sorted(exercised) == ["hampel", "qn"]
