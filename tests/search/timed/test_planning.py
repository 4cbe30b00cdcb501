"""How a search divides its time budget, on a clock that only its models move."""

import pickle
import re
import warnings

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import KFold, TimeSeriesSplit
from sklearn.pipeline import Pipeline, make_pipeline
from timed_support import CLOCK, Slow, SlowStep, members, table, text, timed

from newuoa_tune import NewuoaBudgetSearchCV, NewuoaSearchCV, Real

pytestmark = [pytest.mark.usefixtures("clock"), pytest.mark.filterwarnings("error::UserWarning")]


@pytest.mark.parametrize("size", [1, "auto"])
@pytest.mark.parametrize(
    ("rows", "settings"),
    [
        (300, {"per_1000": 0.3}),
        (5000, {"per_1000": 0.1}),
        (40_000, {"per_1000": 0.1}),
        (40_000, {"per_1000": 0.005, "power": 2}),
        (40_000, {"per_1000": 0, "fixed": 1.0}),
        (5000, {"per_1000": 0.02, "steepness": 4}),
    ],
    ids=["quick", "usual", "slow", "quadratic", "constant", "uneven"],
)
def test_it_keeps_its_budget_and_uses_it(rows, settings, size):
    search = timed(Slow(**settings), time_budget=20, ensemble_size=size).fit(*table(rows))
    assert 0.8 * 20 <= CLOCK.time <= 20
    assert all(len(member.rows_) == rows for member in members(search))
    assert len(search.cv_results_["params"]) >= 10
    assert abs(search.best_params_["a"] - 0.3) < 0.2
    assert search.stop_reason_ == "time_budget"


def test_more_time_brings_more_folds():
    searches = (timed(Slow(per_1000=1), time_budget=t, ensemble_size=1) for t in (8, 40, 300))
    folds = [search.fit(*table(400)).n_splits_ for search in searches]
    assert folds[0] == 1 < folds[1] < folds[2]


def test_a_slow_model_is_screened_on_a_sample():
    search = timed(time_budget=20, ensemble_size=1).fit(*table(50_000))
    assert max(CLOCK.fits[:-1]) < 12_000
    assert "one split of a sample" in text(search)


def test_a_sample_is_not_taken_where_it_would_save_nothing():
    timed(Slow(per_1000=0, fixed=1.0), time_budget=20).fit(*table(50_000))
    assert CLOCK.fits[6] == 40_000


def test_shared_steps_count_once():
    pipeline = make_pipeline(SlowStep(0.2), Slow(per_1000=0.02))
    space = {"slow__a": Real(0, 1), "slow__b": Real(0, 1)}
    search = timed(pipeline, space, time_budget=20).fit(*table(10_000))
    assert 17 <= CLOCK.time <= 20
    assert "with 8,000 training" in text(search)
    assert len(members(search)) > 2


def test_a_setting_that_could_not_be_refitted_in_time_is_not_started():
    search = timed(Slow(per_1000=0.02, steepness=5), time_budget=20, ensemble_size=1)
    search.fit(*table(50_000))
    assert CLOCK.time <= 20
    assert len(search.best_estimator_.rows_) == 50_000


class Treacherous(Slow):
    """One setting is the best by far, and a hundred times as slow as the others."""

    def fit(self, X, y):
        CLOCK.time += (self.a == 0.3) * 99 * self.per_1000 * len(X) / 1000
        return super().fit(X, y)


def test_a_winner_without_the_time_for_its_refit_gives_way():
    points = [{"a": 0.9}, {"a": 0.5}, {"a": 0.3}]
    cv = [np.split(np.arange(5000), [4000])]
    search = timed(Treacherous(per_1000=0.03), time_budget=20, initial_points=points, cv=cv)
    search.fit(*table(5000))
    assert CLOCK.time <= 20
    assert search.cv_results_["rank_test_score"][2] == 1
    assert (search.best_index_, search.best_params_["a"]) == (1, 0.5)
    assert 2 not in search.ensemble_indices_
    assert "Row 2 scored best, but there was no time" in text(search)


def test_a_candidate_is_given_up_once_its_other_folds_cannot_finish():
    points = [{"a": 0.9}, {"a": 0.5}, {"a": 0.3}]
    search = timed(Treacherous(per_1000=0.03), time_budget=20, initial_points=points, cv=5)
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # nothing is wrong with the space
        search.fit(*table(5000))
    assert "its other folds would have run past time_budget" in text(search)
    assert CLOCK.time <= 20
    assert np.isnan(search.cv_results_["mean_test_score"][2])


def test_if_one_fit_takes_too_long_its_model_is_returned():
    with pytest.warns(UserWarning, match="time_budget=1 leaves no time.* on 400 of them"):
        search = timed(Slow(fixed=3), time_budget=1).fit(*table(500))
    assert CLOCK.fits == [400]
    assert search.predict(table(5)[0]).shape == (5,)
    assert len(search.cv_results_["params"]) == 1
    assert "only 400 rows" in text(search)


def test_without_the_time_for_all_rows_it_trains_on_as_many_as_it_can():
    with pytest.warns(UserWarning, match="time_budget=20 leaves no time for a fit on all 500,000"):
        search = timed(time_budget=20).fit(*table(500_000))
    assert 15 < CLOCK.time <= 20
    assert 80_000 < len(search.best_estimator_.rows_) < 200_000


def test_a_slow_family_does_not_cost_the_budget():
    models = [Slow(per_1000=0.01, waves=0.5), Slow(per_1000=0.01, power=2, waves=0.6)]
    space = [{"model": [model], "model__a": Real(0, 1)} for model in models]
    search = timed(Pipeline([("model", Slow())]), space, time_budget=20).fit(*table(60_000))
    assert CLOCK.time <= 20
    assert len(re.findall(r"untuned \S+, best", text(search))) == 2
    assert all(len(member[-1].rows_) == 60_000 for member in members(search))


def test_it_stops_early_when_the_space_is_exhausted():
    search = timed(space={"a": [0.1, 0.3, 0.9]}, time_budget=1000).fit(*table(500))
    assert (search.stop_reason_, search.best_params_) == ("exhausted", {"a": 0.3})
    assert CLOCK.time < 20


@pytest.mark.parametrize("cv", [TimeSeriesSplit(3), KFold(4)])
def test_the_users_splitter_is_kept(cv):
    X, y = table(20_000)
    search = timed(Slow(per_1000=0.05), time_budget=20, cv=cv, ensemble_size=1).fit(X, y)
    sizes = [len(train) for train, _ in cv.split(X)]
    assert search.n_splits_ == len(sizes)
    assert set(CLOCK.fits[3:-1]) == set(sizes)
    assert CLOCK.time <= 20


def test_a_splitter_that_the_time_does_not_allow_is_cut_with_a_warning():
    with pytest.warns(UserWarning, match="time_budget=20 is too short.*the first [34] of them"):
        timed(Slow(per_1000=0.2), time_budget=20, cv=10).fit(*table(20_000))
    assert CLOCK.time <= 20


def test_the_ensemble_is_as_large_as_the_scores_justify():
    data = table(5000)
    assert len(members(timed(time_budget=40).fit(*data))) > 2
    assert len(members(timed(time_budget=40, ensemble_size=2).fit(*data))) == 2
    for search in (timed(time_budget=40, ensemble_size=1), timed(Slow(waves=0), time_budget=40)):
        assert type(search.fit(*data).best_estimator_) is Slow


class SlowerOnAllRows(Slow):
    def fit(self, X, y):
        CLOCK.time += 3.5 * (len(X) == 5000)
        return super().fit(X, y)


def test_members_for_which_the_time_has_run_out_are_left_out():
    search = timed(SlowerOnAllRows(per_1000=1), time_budget=160).fit(*table(5000))
    assert CLOCK.time <= 160
    assert CLOCK.fits.count(5000) == len(members(search)) == len(search.ensemble_weights_) == 2
    assert search.ensemble_weights_.sum() == pytest.approx(1)


def test_an_overrun_that_nothing_could_prevent_is_reported():
    with pytest.warns(UserWarning, match="more than time_budget=5"):
        timed(SlowerOnAllRows(per_1000=0.02), time_budget=5, ensemble_size=1).fit(*table(5000))


class Interrupted(Slow):
    def fit(self, X, y):
        if len(CLOCK.fits) == 9:
            CLOCK.fits.append(0)
            raise KeyboardInterrupt
        return super().fit(X, y)


def test_ctrl_c_keeps_the_results_and_a_checkpoint_goes_on(path):
    search, data = timed(Interrupted(), time_budget=20, checkpoint=path), table(30_000)
    with pytest.raises(KeyboardInterrupt):
        search.fit(*data)
    before, rows = search.cv_results_, CLOCK.fits[-2]
    assert search.stop_reason_ == "interrupted"
    assert search.best_score_ == max(before["mean_test_score"])
    assert "refit none" in text(search)
    with pytest.raises(NotFittedError):
        search.predict(data[0])

    start = CLOCK.time
    after = search.set_params(time_budget=60, random_state=1).fit(*data).cv_results_
    assert 0.8 * 60 < CLOCK.time - start <= 60
    assert after["params"][: len(before["params"])] == before["params"]
    assert set(CLOCK.fits[10:]) == {rows, 30_000}


def test_a_checkpoint_notices_that_its_scores_are_stale(path, monkeypatch):
    search = timed(time_budget=5, checkpoint=path).fit(*table(2000))
    monkeypatch.setattr(Slow, "score", lambda self, X, y: 0.123)
    with pytest.warns(UserWarning, match="stale scores"):
        search.fit(*table(2000))


def test_the_two_searches_do_not_share_a_checkpoint(tmp_path):
    searches = [
        timed(time_budget=2, cv=2),
        NewuoaSearchCV(Slow(), timed(time_budget=2).space, cv=2),
    ]
    for writer, reader in (searches, searches[::-1]):
        path = tmp_path / (name := type(writer).__name__)
        writer.set_params(checkpoint=path).fit(*table(1000))
        with pytest.raises(ValueError, match=f"is from a {name}, .* initial_points"):
            reader.set_params(checkpoint=path).fit(*table(1000))


def test_the_summary_tells_the_plan():
    search = pickle.loads(pickle.dumps(timed(time_budget=20).fit(*table(5000))))
    summary = text(search)
    assert "one split, with 4,000 training and 1,000 validation rows" in summary
    assert f"candidates {len(search.cv_results_['params'])} " in summary
    assert "those of the screening fits" in summary
    names = "checks and timing", "screening", "refit", "total"
    *parts, total = (float(re.search(rf"{n} ([\d.]+) seconds", summary)[1]) for n in names)
    assert (sum(parts), total) == pytest.approx((CLOCK.time, CLOCK.time), abs=0.15)
    assert parts[2] == pytest.approx(0.5 * len(members(search)), abs=0.06)


def test_the_progress_bar_counts_seconds(capsys):
    timed(time_budget=20, verbose=1).fit(*table(5000))
    assert re.search(r"1\d/20 seconds, \d+ candidates, best", capsys.readouterr().err)


@pytest.mark.parametrize("kind", [list, dict, "function"])
def test_of_several_metrics_the_first_is_optimised(kind):
    names, (X, y) = ["r2", "neg_max_error"], table(1000)
    scoring = {list: names, dict: {name: name for name in names}}.get(kind)
    scoring = scoring or (lambda model, X, y: {"r2": model.score(X, y), "other": model.a})
    search = timed(time_budget=3, scoring=scoring).fit(X, y)
    assert search.best_score_ == search.cv_results_["mean_test_r2"].max()
    assert search.score(X, y) == search.best_estimator_.score(X, y)


def test_a_point_without_time_for_it_is_reported():
    points = [{"a": a} for a in np.linspace(0, 1, 30).tolist()]
    with pytest.warns(UserWarning, match="did not get tried.*Raise time_budget"):
        timed(Slow(fixed=1), time_budget=8, initial_points=points).fit(*table(500))


@pytest.mark.parametrize(
    "options",
    [
        *({"time_budget": value} for value in (0, -1, None, "60", np.inf, np.nan)),
        {"cv": "holdout"},
        {"ensemble_size": 0},
        {"ensemble_size": "all"},
    ],
    ids=str,
)
def test_bad_arguments_are_refused_by_name(options):
    with pytest.raises(ValueError, match=f"'{next(iter(options))}' parameter"):
        timed(**{"time_budget": 5} | options).fit(*table(100))
    assert not CLOCK.fits


def test_it_has_the_methods_and_attributes_of_the_other_search():
    ours = clone(timed(time_budget=3)).fit(*table(1000))
    other = NewuoaSearchCV(Slow(), ours.space, n_iter=4, ensemble_size=2).fit(*table(1000))
    public = {name for name in dir(other) if name[0] != "_"} - other.get_params().keys()
    assert public - set(dir(ours)) == {"param_distributions"}
    assert isinstance(ours, NewuoaBudgetSearchCV)


def test_a_race_on_one_split_warns_that_it_saves_nothing():
    search = NewuoaSearchCV(Slow(), {"a": [0.1, 0.3]}, race=True, cv=[np.split(np.arange(100), 2)])
    with pytest.warns(UserWarning, match="race=True saves nothing on a single split"):
        search.fit(*table(100))


@pytest.mark.parametrize(("model", "is_late"), [(SlowerOnAllRows, True), (Slow, False)])
def test_under_max_time_the_summary_tells_of_a_long_refit(model, is_late):
    search = NewuoaSearchCV(model(per_1000=0.02), {"a": Real(0, 1)}, max_time=5).fit(*table(5000))
    assert ("max_time=5 does not cover the refit, which took 3.6" in text(search)) == is_late
    assert ("does not cover" in text(search)) == is_late


def test_a_fixed_time_of_each_fit_is_not_taken_to_grow_with_the_rows():
    search = timed(Slow(fixed=3, per_1000=0.001), time_budget=17, ensemble_size=1)
    assert len(search.fit(*table(50_000)).best_estimator_.rows_) == 50_000
    assert CLOCK.time <= 17
    assert CLOCK.fits == [1000, 200, 40_000, 50_000]


def test_a_fit_on_fewer_rows_that_was_quick_is_made_again_on_more():
    class Subsampling(Slow):
        def fit(self, X, y):
            CLOCK.time += 2.0 * min(len(X) / 1000, 1) ** 1.1
            return super().fit(X, y)

    search = timed(Subsampling(per_1000=0), {"a": [0.3]}, time_budget=12)
    with pytest.warns(UserWarning, match="no time for a fit on all 50,000 rows") as caught:
        search.fit(*table(50_000))
    *_, first, last = CLOCK.fits
    assert len(search.best_estimator_.rows_) == last > first > 2000
    assert f"trained on {last:,} of them" in str(caught[-1].message)
    assert CLOCK.time <= 12


def test_ctrl_c_in_the_final_fit_is_no_normal_end(monkeypatch):
    def fit(self, X, y, fit=Slow.fit):
        if len(X) == 2000:
            raise KeyboardInterrupt
        return fit(self, X, y)

    monkeypatch.setattr(Slow, "fit", fit)
    for search in (timed(time_budget=9), NewuoaSearchCV(Slow(), {"a": [0.1, 0.2]})):
        with pytest.raises(KeyboardInterrupt):
            search.fit(*table(2000))
        assert search.stop_reason_ == "interrupted"
        assert "was interrupted" in text(search)


def test_without_any_score_there_is_still_time_for_the_final_model():
    def scorer(model, X, y):
        raise ArithmeticError(f"a={model.a}")

    search = timed(Slow(per_1000=0.5), time_budget=5, scoring=scorer, cv=2)
    with pytest.warns(match="Check the scoring.\n") as caught:
        search.fit(*table(2000))
    assert CLOCK.fits[-1] == 2000
    assert not any("leaves no time" in str(warning.message) for warning in caught)
