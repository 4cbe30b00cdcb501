import doctest
import importlib
import inspect
import os
import pkgutil
import subprocess
import sys
from importlib.resources import files

import pytest

import newuoa_tune

PACKAGES = ["newuoa_tune", "newuoa_sklearn", "newuoa_optuna"]
PUBLIC_MODULES = ["newuoa_tune", "newuoa_tune.gradient", "newuoa_tune.plots"]


def test_the_import_loads_no_host_library():
    hosts = "{'sklearn', 'optuna', 'matplotlib', 'torch'}"
    code = f"import sys, newuoa_tune; print({hosts} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize("package", PACKAGES)
def test_types_are_shipped(package):
    assert (files(package) / "py.typed").is_file()


def test_the_public_names():
    assert set(newuoa_tune.__all__) == {
        *("Categorical", "Integer", "Real", "SpaceExhausted", "Tuner"),
        *("NewuoaSampler", "NewuoaSearchCV", "default_space", "minimize"),
    }


@pytest.mark.parametrize("name", PUBLIC_MODULES)
def test_public_names_document_their_parameters(name):
    module = importlib.import_module(name)
    for thing in (getattr(module, public) for public in module.__all__):
        is_error = inspect.isclass(thing) and issubclass(thing, Exception)
        assert thing.__doc__
        assert is_error or "Parameters\n---" in inspect.getdoc(thing)


@pytest.mark.parametrize("package", PACKAGES)
def test_docstring_examples(package):
    found = pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}.")
    results = [doctest.testmod(importlib.import_module(module.name)) for module in found]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0


@pytest.mark.slow
def test_a_type_checker_sees_the_results_and_a_misspelt_name(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "user.py").write_text(
        "from newuoa_tune import NewuoaSearchCV, Typo\n"
        "reveal_type(NewuoaSearchCV(None).fit([]).best_params_)\n"
    )
    command = [
        sys.executable,
        "-m",
        "mypy",
        "--no-site-packages",
        "--follow-imports=silent",
        "user.py",
    ]
    folders = {str(files(package).parent) for package in PACKAGES}
    environment = os.environ | {"MYPYPATH": os.pathsep.join(folders)}
    said = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert 'has no attribute "Typo"' in said.stdout
    assert "dict[str, Any]" in said.stdout.replace("builtins.", "")
