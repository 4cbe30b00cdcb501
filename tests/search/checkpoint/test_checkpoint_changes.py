"""What a checkpoint notices, what checkpoint_tag lets pass, and that it reads what it wrote."""

import datetime
import itertools
import json
import warnings
import zlib

import numpy as np
import pandas as pd
import pytest
from search_support import CHECK, IRIS, PLANE, ROWS, Bowl, assert_same_results, bowl_search
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier

from newuoa_tune import Integer, NewuoaSearchCV, Real

COLUMNS = {
    "periods": lambda n: pd.period_range(f"{n}-01", periods=3, freq="M"),
    "frequency": lambda n: pd.PeriodIndex(["1970-01-01"] * 3, freq="MD"[n % 2]),
    "intervals": lambda n: pd.interval_range(n, periods=3),
    "closed side": lambda n: pd.interval_range(0, periods=3, closed=["left", "right"][n % 2]),
    "durations": lambda n: pd.to_timedelta([n, 1, None], unit="D"),
    "dates": lambda n: [datetime.date(n, 1, 1)] * 3,
    "times": lambda n: [datetime.time(n % 24)] * 3,
    "sparse": lambda n: pd.arrays.SparseArray([0, 0, n]),
    "nullable": lambda n: pd.array([n, None, 1], dtype="Int64"),
    "strings": lambda n: pd.array([str(n), None, "a"], dtype="string"),
    "categories of periods": lambda n: pd.Categorical(COLUMNS["periods"](n)),
    "objects": lambda n: COLUMNS["periods"](n).astype(object),
}


@pytest.mark.parametrize("as_index", [False, True])
@pytest.mark.parametrize("kind", COLUMNS)
def test_a_change_in_any_type_of_column_is_noticed(kind, as_index, path):
    def fit(year):
        frame = pd.DataFrame({"when": COLUMNS[kind](year), "size": 1})
        search = bowl_search(n_iter=1, scoring=lambda model, X, y=None: 0, checkpoint=path)
        search.fit(frame.set_index("when") if as_index else frame)

    fit(2020)
    fit(2020)
    with pytest.raises(ValueError, match=r"differs in data\.X"):
        fit(2023)


class Remembering(Bowl):
    def __init__(self, a=0.9, b=0.1, memory=1, verbose=0, n_jobs=1):
        super().__init__(a, b)
        self.memory, self.verbose, self.n_jobs = memory, verbose, n_jobs


def test_memory_is_ignored_only_where_its_meaning_is_known(path, tmp_path):
    def search(memory, cache):
        model = make_pipeline(StandardScaler(), Remembering(memory=memory), memory=cache)
        return bowl_search(model, {"remembering__a": Real(0, 1)}, n_iter=2, checkpoint=path)

    assert_same_results(search(1, None).fit(ROWS), search(1, str(tmp_path)).fit(ROWS))
    with pytest.raises(ValueError, match=r"differs in estimator\..*memory"):
        search(5, None).fit(ROWS)


def started_at(moment):
    names = {"T0": moment}
    exec("def scorer(model, X, y=None): return model.score(X) + 0 * T0", names)
    return names["scorer"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("first_tag", [None, "v1"])
def test_a_tag_stands_for_the_code(first_tag, path, fits):
    def search(moment, **options):
        return bowl_search(scoring=started_at(moment), checkpoint=path, **options)

    search(1.0, n_iter=3, checkpoint_tag=first_tag).fit(ROWS)
    with pytest.raises(ValueError, match=r"scoring\.T0.*checkpoint_tag="):
        search(2.0).fit(ROWS)
    fits()
    resumed = search(2.0, checkpoint_tag="v1").fit(ROWS)
    assert fits() == CHECK + 15
    assert_same_results(resumed, bowl_search().fit(ROWS))
    with pytest.raises(ValueError, match="has checkpoint_tag='v1', and not 'v2'"):
        search(2.0, checkpoint_tag="v2").fit(ROWS)


@pytest.mark.parametrize(
    ("change", "X", "message"),
    [
        ({}, ROWS + 1, "other data"),
        ({"space": PLANE | {"a": Real(0, 0.95)}}, ROWS, "other space"),
        ({"estimator": Bowl(limit=3)}, ROWS, "other estimator"),
        ({"cv": 4}, ROWS, "other folds"),
        ({"scoring": "r2"}, ROWS, "other scoring"),
    ],
)
def test_a_tag_stands_for_nothing_else(change, X, message, path):
    options = {"checkpoint": path, "checkpoint_tag": "v1", "scoring": "neg_mean_absolute_error"}
    bowl_search(n_iter=1, **options).fit(ROWS, ROWS[:, 0])
    with pytest.raises(ValueError, match=message) as caught:
        bowl_search(**options | change).fit(X, ROWS[:, 0])
    assert "checkpoint_tag" not in str(caught.value)


@pytest.mark.parametrize("kept", [0, 4])
def test_an_automatic_space_and_its_start_are_those_of_the_file(kept, path):
    """The file is edited to be that of a release with other ranges and another start."""

    def search(**options):
        tree = DecisionTreeClassifier(random_state=0)
        return NewuoaSearchCV(tree, cv=2, random_state=0, **options).fit(*IRIS)

    space = {"min_samples_leaf": Integer(1, 30)}
    search(space=space, n_iter=4, checkpoint=path)
    header, *lines = path.read_text().splitlines(keepends=True)
    header = {key: value for key, value in json.loads(header).items() if key != "check"}
    header["auto_space"] = {"min_samples_leaf": ["integer", 1, 30, False]}
    header["starts"] = [{"subspace": 0, "params": {"min_samples_leaf": 29}}]
    header["check"] = zlib.crc32(json.dumps(header, sort_keys=True).encode())
    path.write_text("".join([json.dumps(header), "\n", *lines[:kept]]))
    assert search(n_iter=8, checkpoint=path).space_ == space != search(n_iter=1).space_
    records = map(json.loads, path.read_text().splitlines()[1:])
    assert [r["params"] for r in records if r["untouched"]] == [{"min_samples_leaf": 29}]


@pytest.mark.parametrize("seed", range(6))
def test_whatever_is_written_is_read(seed, path):
    """Runs with random options, on a model with failures and predictions that are not finite."""
    rng = np.random.default_rng(seed)
    X = np.column_stack([IRIS[0], np.ones(150)])
    space = {"var_smoothing": [-1.0, 0.0, 1e-9, 1e-3, 1.0], "priors": [None, [1, 0, 0], [2]]}
    earlier = []
    for n_iter in itertools.accumulate([6, *rng.integers(0, 4, 4)]):
        options = {name: bool(rng.integers(2)) for name in ("race", "baseline")}
        options |= {name: int(rng.integers(1, 4)) for name in ("ensemble_size", "batch_size")}
        options |= {"checkpoint_tag": [None, "v1"][rng.integers(2)], "random_state": seed}
        search = NewuoaSearchCV(GaussianNB(), space, n_iter=int(n_iter), checkpoint=path, **options)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            scores = search.fit(X, IRIS[1]).cv_results_["mean_test_score"]
        np.testing.assert_array_equal(scores[: len(earlier)], earlier)
        earlier = scores
