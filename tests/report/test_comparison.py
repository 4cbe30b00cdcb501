import sys

import compare_searches
import numpy as np
import pytest
import search_report
from search_tasks import TASKS

TASK = "SVR, Friedman 3"


@pytest.mark.parametrize("method", ["newuoa", "sampler", "random"])
def test_a_run_records_each_candidate_and_budget(method):
    run = compare_searches.run(method, TASK, 0, budgets=(2, 4))
    assert len(run["cv"]) == 4
    assert len(run["unseen"]) == 2
    assert 0 < run["seconds"][0] < run["seconds"][1]


def test_regret_runs_from_the_best_to_the_median_random_score():
    runs = {"random": [{"cv": [0.0, 0.5, 0.6]}], "newuoa": [{"cv": [0.8, 0.7, 0.9]}]}
    regrets = search_report.regret(search_report.best_so_far(runs), runs)
    np.testing.assert_allclose(regrets["random"], [[1, 1, 0.75]])
    np.testing.assert_allclose(regrets["newuoa"], [[0.25, 0.25, 0]])


def test_runs_are_kept_until_they_are_asked_for_again(tmp_path, monkeypatch):
    made, rng = [], np.random.default_rng(0)

    def run(method, task, seed):
        made.append(method)
        return {"cv": rng.random(50).tolist(), "unseen": [0.1, 0.2, 0.3], "seconds": [1, 2, 3]}

    monkeypatch.setattr(compare_searches, "run", run)
    first = compare_searches.collect(tmp_path, ["newuoa", "random"], [], 2)
    made.clear()
    second = compare_searches.collect(tmp_path, ["newuoa", "random"], ["newuoa"], 2)
    assert made == ["newuoa"] * 2 * len(TASKS)
    assert second["random"] == first["random"]
    assert "| NewuoaSearchCV | 1.00 ± 0.00 | 2.00 ± 0.00 |" in search_report.report(second)
    search_report.draw(second, tmp_path / "picture.png")
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")


def test_without_torch_it_says_how_to_install_it(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "torch", None)
    assert compare_searches.collect(tmp_path, ["gp"], [], 1) == {}
    assert "pip install torch" in capsys.readouterr().out
