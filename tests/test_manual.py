"""The examples and the manual's snippets run as a user would run them, outside the checkout."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
QUICK_START = ROOT / "examples" / "quick_start.py"
OTHER_EXAMPLES = sorted(set(ROOT.glob("examples/*.py")) - {QUICK_START})


def snippets(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def run(script, folder):
    environment = {**os.environ, "MPLBACKEND": "Agg", "MLFLOW_DISABLE_TELEMETRY": "true"}
    command = [sys.executable, str(script)]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


@pytest.mark.slow
@pytest.mark.parametrize("script", OTHER_EXAMPLES, ids=lambda path: path.name)
def test_example(script, tmp_path):
    result = run(script, tmp_path)
    assert result.returncode == 0, result.stderr
    assert result.stdout


@pytest.mark.slow
@pytest.mark.parametrize("page", list(filter(snippets, PAGES)), ids=lambda path: path.name)
def test_snippets(page, tmp_path):
    script = tmp_path / "page.py"
    script.write_text("\n".join(snippets(page)), "utf-8")
    result = run(script, tmp_path)
    assert result.returncode == 0, result.stderr


@pytest.mark.slow
def test_the_quick_start_gains_on_unseen_rows(tmp_path):
    result = run(QUICK_START, tmp_path)
    assert result.returncode == 0, result.stderr
    printed = result.stdout
    untuned, tuned = map(float, re.findall(r"tuned: +(\S+)$", printed, re.MULTILINE))
    assert tuned > untuned + 0.1
    assert "The race dropped" in printed and "Ensemble of" in printed


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#\s]+)[^)]*\)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
