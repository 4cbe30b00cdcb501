"""What users stored with an earlier release opens whole. released_support.py made it."""

import json
import pickle
import shutil
import zlib
from pathlib import Path

import front_support
import numpy as np
import optuna
import pytest
import released_support as released
from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend
from sklearn.base import clone

FIXTURES = Path(__file__).parent / "fixtures"
EXPECTED = {
    version: json.loads((FIXTURES / f"expected{f'_v{version}' * (version > 2)}.json").read_text())
    for version in (2, 3, 4, 5)
}

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


def load(name):
    return pickle.loads((FIXTURES / f"{name}.pickle").read_bytes())


DATA = {
    "plain_search": released.DIABETES,
    "voting_search": (released.WINE[0], released.WORDS),
    "two_target_search": (released.DIABETES[0], released.TWO_TARGETS),
    "deciding_search": (released.WINE[0], released.WORDS),
    "doubting_search": released.DIABETES,
    "comparing_search": released.DIABETES,
}


def skip_unless_scikit_learn_reads(estimator):
    """In 1.10, an older LogisticRegression still predicts, but lacks a parameter."""
    try:
        estimator.get_params()
    except AttributeError as error:
        pytest.skip(f"scikit-learn does not read its own pickle: {error}")


def stored(kind):
    """The name and the version of each fixture of a kind."""
    return [(name, v) for v, names in EXPECTED.items() for name in names if name.endswith(kind)]


@pytest.mark.filterwarnings("ignore:initial_points")
@pytest.mark.parametrize(("name", "version"), stored("_search"))
def test_a_fitted_search_predicts_reports_and_fits_again(name, version):
    old, recorded, (X, y) = load(f"{name}_v{version}"), EXPECTED[version][name], DATA[name]
    for search in (old, pickle.loads(pickle.dumps(old))):
        predictions, expected = search.predict(X[::40]), np.array(recorded["predictions"])
        if y is released.WORDS:
            np.testing.assert_array_equal(predictions, expected)
        else:
            np.testing.assert_allclose(predictions, expected)
        assert hasattr(search, "final_params_") == (version >= 5)
        skip_unless_scikit_learn_reads(search.estimator)
        best_setting = recorded["summary"].partition("\n\n")[0]
        assert str(search.summary()).startswith(best_setting)
        assert ("exact copy" in " ".join(str(search.summary()).split())) == (
            name == "doubting_search"
        )
    assert old.get_params(deep=False).keys() == type(old)(None).get_params(deep=False).keys()
    assert clone(old).set_params(estimator=getattr(released, name)().estimator).fit(X, y).n_splits_


def test_a_search_keeps_its_families_and_its_untried_points():
    summary = " ".join(str(load("comparing_search_v5").summary()).split())
    assert "SVR untuned" in summary
    assert "refit 0." in summary
    assert "1 setting did not get tried" in summary


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.FitFailedWarning")
@pytest.mark.filterwarnings("error:The checkpoint has stale", "error:refit_all_rows")
@pytest.mark.parametrize(("name", "version"), stored("_checkpoint"))
def test_a_checkpoint_resumes_with_all_its_fits(name, version, path):
    if name == "weighted_checkpoint":
        pytest.importorskip("sklearn", minversion="1.7")
    shutil.copy(FIXTURES / f"{name}_v{version}.jsonl", path)
    before, scores = path.read_bytes(), EXPECTED[version][name]["scores"]
    getattr(released, name)(path)
    assert path.read_bytes() == before
    for _ in range(2):
        search = getattr(released, name)(path, n_iter=len(scores) + 3)
        assert path.read_bytes().startswith(before)
        assert len(search.cv_results_["params"]) == len(scores) + 3
        found = search.cv_results_["mean_test_score"][:-3]
        np.testing.assert_allclose(found, np.array(scores, dtype=float))


@pytest.mark.filterwarnings("ignore")
def test_a_checkpoint_with_a_bare_number_opens(path):
    shutil.copy(FIXTURES / "checkpoint_without_predictions_v2.jsonl", path)
    assert json.loads(path.read_text().splitlines()[-1]).keys() == {"number", "check"}
    expected = released.checkpoint_without_predictions(None)
    for _ in range(2):
        search = released.checkpoint_without_predictions(path)
        assert search.best_score_ == pytest.approx(expected.best_score_)
        assert search.ensemble_score_ == pytest.approx(expected.ensemble_score_)


def test_a_search_within_a_budget_predicts_reports_and_is_rebuilt():
    old, recorded = load("within_a_budget_v1"), EXPECTED[5]["within_a_budget"]
    X, y = released.DIABETES
    for search in (old, pickle.loads(pickle.dumps(old))):
        np.testing.assert_allclose(search.predict(X[::40]), recorded["predictions"])
        assert "Plan for time_budget=60" in str(search.summary(X, y))
    members = [clone(old.estimator).set_params(**p).fit(X, y) for p in old.ensemble_params_]
    assert len(members) > 1
    mean = old.ensemble_weights_ @ [member.predict(X) for member in members]
    np.testing.assert_allclose(mean, old.predict(X), rtol=1e-4)
    assert old.get_params(deep=False).keys() == clone(old).get_params(deep=False).keys()


@pytest.mark.filterwarnings("error:The checkpoint has stale")
def test_a_checkpoint_within_a_budget_keeps_its_splits_and_fits(path, clock):
    shutil.copy(FIXTURES / "budget_journal_v5.jsonl", path)
    before, recorded = path.read_bytes(), EXPECTED[5]["budget_journal"]
    search = released.budget_journal(path, leaves=(3, 5, 8))
    assert path.read_bytes().startswith(before)
    assert search.n_splits_ == recorded["splits"]
    np.testing.assert_allclose(search.cv_results_["mean_test_score"][:-1], recorded["scores"])


def test_a_checkpoint_with_a_note_of_stale_scores_warns_again(path):
    note = {"stale": "The checkpoint has stale scores."}
    note["check"] = zlib.crc32(json.dumps(note).encode())
    path.write_text((FIXTURES / "checked_checkpoint_v4.jsonl").read_text() + json.dumps(note))
    with pytest.warns(UserWarning, match=note["stale"]):
        released.checked_checkpoint(path)


def go_on(tuner, pending, is_allowed, loss):
    for _ in range(15):
        params = tuner.ask()
        assert is_allowed(params)
        assert params not in [*pending, *(trial.params for trial in tuner.trials)]
        tuner.tell(params, loss(params))
    tuner.tell(pending, list(map(loss, pending)))


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("method", ["auto", "newuoa"])
def test_a_tuner_goes_on(method, version):
    tuner, pending = load(f"tuner_{method}_v{version}")
    assert len(tuner.trials) == 14
    assert (np.isnan(tuner.trials[5].value), tuner.trials[7].stderr) == (True, 0.01)
    before = tuner.best.value
    assert before == released.loss(tuner.best.params)
    go_on(tuner, pending, released.is_small, released.loss)
    assert pickle.loads(pickle.dumps(tuner)).best.value < before


def test_a_tuner_of_two_objectives_goes_on():
    tuner, pending = load("tuner_front_v2")
    assert len(tuner.trials) == 14
    assert (np.isnan(tuner.trials[5].value).all(), tuner.trials[7].stderr) == (True, (0.01, 0.01))
    before = front_support.largest_gap([trial.params for trial in tuner.front])
    go_on(tuner, pending, front_support.is_low, front_support.bowls)
    assert front_support.largest_gap([trial.params for trial in tuner.front]) < before


@pytest.mark.parametrize("version", ["v2", "v2_later"])
def test_a_sampler_goes_on_with_its_study(version, tmp_path):
    journal = shutil.copy(FIXTURES / f"study_{version}.journal", tmp_path)
    storage, sampler = JournalStorage(JournalFileBackend(str(journal))), load(f"sampler_{version}")
    study = optuna.load_study(study_name="released", storage=storage, sampler=sampler)
    study.optimize(released.objective, n_trials=12)
    assert len({str(trial.params) for trial in study.trials}) == 26
    values = [trial.value for trial in study.trials]
    assert np.median(values[14:]) < np.median(values[:8])
