"""The benchmark behind the README's figures: its arithmetic, its resuming and its peers."""

import json
import sys

import compare
import jobs
import methods
import numpy as np
import pytest
import report

JOB = "small/tree/digits"
RANDOM = "RandomizedSearchCV"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run the script on one quick job, and return what it printed and what it has stored."""
    monkeypatch.setattr(compare, "QUICK", [JOB])
    monkeypatch.setattr(methods, "CANDIDATES", 4)
    monkeypatch.setitem(jobs.ROWS, "small", 120)
    results = tmp_path / "results.jsonl"

    def script(*arguments):
        options = ["--quick", "--jobs", "1", "--results", str(results), "--methods", *arguments]
        monkeypatch.setattr(sys, "argv", ["compare.py", *options])
        compare.main()
        lines = filter(None, results.read_text().splitlines())
        return capsys.readouterr().out, [json.loads(line) for line in lines]

    return script


def test_no_training_row_is_among_the_unseen(monkeypatch):
    monkeypatch.setattr(jobs, "_table", lambda name: (np.eye(900, 2), np.arange(900)))
    first, second = jobs.load(JOB, 0), jobs.load(JOB, 1)
    assert (len(first.y), sorted([*first.y, *first.y_unseen])) == (600, list(range(900)))
    assert set(first.y) != set(second.y)


def test_each_search_has_a_row_and_a_place_in_the_picture(run, tmp_path):
    names = [name for name in methods.METHODS if name not in ("Optuna GP", "FLAML")]
    names = [name for name in names if methods.applies(name, "small")]
    out, results = run(*names, "--picture", str(tmp_path / "picture.png"))
    assert [result["method"] for result in results] == names
    assert all(result["cpu"] > 0 and result["loss"] > 0 for result in results)
    assert all(f"\n| {name} | " in out for name in names)
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")


def test_only_the_missing_runs_are_made(run):
    _, first = run(RANDOM)
    out, second = run(RANDOM, "untuned")
    assert second[:1] == first
    assert [result["method"] for result in second] == [RANDOM, "untuned"]
    assert f"| {RANDOM} | +0.0%" in out


def test_a_missing_peer_is_skipped_with_a_message(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "flaml", None)
    out, results = run(RANDOM, "FLAML")
    assert "Skipped FLAML" in out and "| FLAML" not in out
    assert len(results) == 1


def test_figures_are_geometric_means_of_ratios_to_random_search():
    runs = [("small/a", RANDOM, 2, 1), ("small/a", "ours", 1, 8)]
    runs += [("small/b", RANDOM, 10, 4), ("small/b", "ours", 1.25, 2)]
    keys = ("job", "method", "loss", "cpu")
    results = [dict(zip(keys, run, strict=True), seed=0) for run in runs]
    table = report.table(report.figures(results, [RANDOM, "ours"]))
    assert "| ours | -75.0% ± 69.3% | 2.00 | 8.00 |" in table
