"""The progress bar and scikit-learn's callbacks."""

import re
from collections import Counter
from inspect import signature

import pytest
from search_support import IRIS, ROWS, Wave, bowl_search
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from newuoa_tune import NewuoaSearchCV

needs_callbacks = pytest.mark.skipif(
    not hasattr(NewuoaSearchCV, "set_callbacks"), reason="callbacks came with scikit-learn 1.9"
)


def test_silence(capfd):
    bowl_search().fit(ROWS)
    assert capfd.readouterr() == ("", "")


def test_one_bar(capsys):
    search = bowl_search(verbose=1).fit(ROWS)
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert re.search(r"3/8 candidates \[\d\d:\d\d, best -0\.\d+, \d\d:\d\d left\]", err)
    assert re.search(rf"8/8 .* best {search.best_score_:.4g}", err.split("\r")[-1])


def test_the_bar_counts_restored_candidates(capsys, path):
    bowl_search(n_iter=6, checkpoint=path).fit(ROWS)
    bowl_search(verbose=1, checkpoint=path).fit(ROWS)
    assert set(re.findall(r"(\d)/8", capsys.readouterr().err)) == {"6", "7", "8"}


def test_a_line_for_each_fit(capsys):
    bowl_search(verbose=3).fit(ROWS)
    assert len(re.findall(r"\[CV \d/3\] END \.*a=", capsys.readouterr().out)) == 24


try:
    from sklearn.callback import FitCallback
except ImportError:
    FitCallback = object


class Recorder(FitCallback):
    def __init__(self, stop_after=None):
        self.events = []
        self.stop_after = stop_after

    def setup(self, estimator, context):
        self.events.append("setup")

    def teardown(self, estimator, context):
        self.events.append("teardown")

    def on_fit_task_begin(self, estimator, context):
        self.events.append(f"begin {context.task_name}")

    def on_fit_task_end(self, estimator, context):
        self.events.append(f"end {context.task_name}")
        return context.task_name == self.stop_after


@needs_callbacks
def test_callbacks_see_every_task():
    recorder = Recorder()
    bowl_search(batch_size=3, refit=True).set_callbacks(recorder).fit(ROWS)
    tasks = {"fit": 1, "search": 1, "batch": 3, "candidate-split-evaluation": 24}
    tasks["refit-with-best-params"] = 1
    expected = {f"{edge} {name}": n for name, n in tasks.items() for edge in ("begin", "end")}
    assert Counter(recorder.events[1:-1]) == expected
    assert (recorder.events[0], recorder.events[-1]) == ("setup", "teardown")


@needs_callbacks
def test_callbacks_see_the_folds_that_ran_and_the_members():
    recorder = Recorder()
    search = NewuoaSearchCV(Wave(), {"phase": (0.0, 6.0)}, n_iter=12, race=True, ensemble_size=3)
    search.set_params(random_state=0).set_callbacks(recorder).fit(ROWS, ROWS[:, 0])
    counts = Counter(recorder.events)
    assert counts["end candidate-split-evaluation"] == search.cv_results_["n_folds"].sum() < 60
    assert counts["end refit-member"] == len(search.ensemble_indices_) > 1


@needs_callbacks
def test_a_callback_can_stop_the_search():
    search = bowl_search(batch_size=3).set_callbacks(Recorder(stop_after="batch")).fit(ROWS)
    assert (search.stop_reason_, len(search.cv_results_["params"])) == ("callback", 3)


@needs_callbacks
@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize("options", [{}, {"race": True, "ensemble_size": 3}])
def test_scikit_learns_progress_bar(n_jobs, options, capsys, monkeypatch):
    from sklearn.callback import ProgressBar

    monkeypatch.setenv("COLUMNS", "200")
    model = make_pipeline(StandardScaler(), LogisticRegression(tol=0.1))
    search = NewuoaSearchCV(
        model,
        {"standardscaler__with_mean": [True, False], "logisticregression__tol": (0.1, 0.9)},
        n_iter=5,
        cv=2,
        n_jobs=n_jobs,
        **options,
    )
    search.set_callbacks(ProgressBar()).fit(*IRIS)
    assert re.search(r"NewuoaSearchCV - fit.*100%", capsys.readouterr().out)


@needs_callbacks
def test_a_monitor_on_the_inner_estimator_sees_one_run():
    from sklearn.callback import ScoringMonitor

    keyword = next(iter(signature(ScoringMonitor).parameters))  # renamed in scikit-learn 1.10
    monitor = ScoringMonitor(**{keyword: "accuracy"})
    model = make_pipeline(StandardScaler(), LogisticRegression(tol=0.1).set_callbacks(monitor))
    space = {"logisticregression__tol": (0.1, 0.9)}
    NewuoaSearchCV(model, space, n_iter=2, cv=2, baseline=True).fit(*IRIS)
    assert len(monitor.get_logs(select="all")) == 1
