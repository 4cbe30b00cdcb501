"""The folder for the OptunaHub registry. It is loaded from disk, which reports no usage."""

import re
import runpy
import socket
from pathlib import Path

import pytest

from newuoa_tune import NewuoaSampler

optunahub = pytest.importorskip("optunahub")

ROOT = Path(__file__).parents[2]
REGISTRY = ROOT / "integrations" / "optuna-hub"
FOLDER = REGISTRY / "samplers" / "newuoa"


@pytest.fixture(autouse=True)
def offline(monkeypatch):
    def load(package):
        return optunahub.load_local_module(package, registry_root=str(REGISTRY))

    monkeypatch.setattr(optunahub, "load_module", load)
    monkeypatch.setattr(socket, "socket", lambda *_, **__: pytest.fail("a socket was opened"))


def test_the_module_is_the_packages_own_sampler():
    assert optunahub.load_module("samplers/newuoa").NewuoaSampler is NewuoaSampler


def test_the_examples_run():
    assert runpy.run_path(FOLDER / "example.py", run_name="__main__")["study"].best_value < 0.5
    (code,) = re.findall(r"```python\n(.*?)```", (FOLDER / "README.md").read_text(), re.DOTALL)
    exec(code, names := {})
    assert names["study"].best_value < 0.01


def test_the_registry_finds_its_front_matter_and_licence():
    before, front, _ = (FOLDER / "README.md").read_text().split("---\n", 2)
    fields = dict(line.split(": ", 1) for line in front.splitlines())
    assert not before
    assert set(fields) == {"author", "title", "description", "tags", "optuna_versions", "license"}
    assert "sampler" in fields["tags"] and fields["license"] == "MIT License"
    assert (FOLDER / "LICENSE").read_text() == (ROOT / "LICENSE").read_text()
