import doctest
import importlib
import inspect
import os
import pickle
import pkgutil
import re
import subprocess
import sys
from collections import Counter
from importlib.resources import files
from importlib.util import find_spec
from itertools import chain
from pathlib import Path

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
        *("NewuoaSampler", "NewuoaSearchCV", "NewuoaBudgetSearchCV"),
        *("default_space", "minimize"),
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
    names = (m.name for m in found if not m.name.endswith(".onnx") or find_spec("skl2onnx"))
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(result.failed for result in results) == 0


@pytest.mark.parametrize("name", PUBLIC_MODULES)
def test_every_public_name_has_an_example_that_runs(name):
    module, runner = importlib.import_module(name), doctest.DocTestRunner()
    if name.endswith("plots"):
        pytest.importorskip("matplotlib").use("agg")
    for public in module.__all__:
        examples = doctest.DocTestParser().get_doctest(
            getattr(module, public).__doc__, dict(vars(module)), public, None, 0
        )
        examples.globs |= {each: getattr(newuoa_tune, each) for each in newuoa_tune.__all__}
        assert examples.examples, public
        assert runner.run(examples).failed == 0, public


def test_no_two_classes_share_a_name():
    sources = (path for package in PACKAGES for path in Path(str(files(package))).rglob("*.py"))
    classes = (re.findall(r"^class _?(\w+)", path.read_text("utf-8"), re.M) for path in sources)
    assert [name for name, count in Counter(chain(*classes)).items() if count > 1] == []


def test_new_pickles_name_the_public_classes_by_their_public_path():
    space = {"a": newuoa_tune.Real(0, 1), "b": newuoa_tune.Integer(1, 3)}
    objects = [newuoa_tune.NewuoaSearchCV(None, space), newuoa_tune.NewuoaSampler()]
    assert set(re.findall(rb"newuoa[\w.]+", pickle.dumps(objects, 0))) == {b"newuoa_tune"}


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
