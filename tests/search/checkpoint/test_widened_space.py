"""A checkpoint goes on in a space that holds its old one."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import released_support as released
from scipy import stats
from search_support import CHECK, IRIS, PLANE, ROWS, Bowl, bowl_search
from sklearn.linear_model import Lasso, Ridge
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from newuoa_tune import Integer, NewuoaSearchCV, Real

A, OBJECTS = {"a": Real(0, 1)}, [(1, 2), {"k": 1}, Ridge(2.0), Ridge(3.0), Lasso()]
WIDER = {
    "both ends": (PLANE, PLANE | {"a": Real(-1, 2)}),
    "a log scale": ({"a": Real(0.01, 1)}, {"a": Real(0.001, 1, log=True)}),
    "integers": ({"extra": Integer(3, 9, step=2)} | A, {"extra": Integer(1, 20)} | A),
    "a distribution": ({"a": stats.norm(0.5, 0.1)}, {"a": stats.norm(0.5, 0.2)}),
    "an entry": ({"extra": (Integer(1, 5), 8)} | A, {"extra": (Integer(1, 9), 8)} | A),
    "a last choice": ({"extra": ["x", "y"]} | A, {"extra": ["x", "y", None]} | A),
    "many numbers": ({"extra": list(range(40, 60))} | A, {"extra": list(range(30, 70))} | A),
    "objects between": ({"extra": OBJECTS[1::2]} | A, {"extra": OBJECTS} | A),
    "a sub-space": (PLANE, [{"extra": [1, 2]}, PLANE | {"b": Real(0, 3)}]),
    "one between": ([A, {"b": [0, 1]}], [A, {"extra": OBJECTS}, {"b": [0, 0.5, 1]}]),
}


def rows(search):
    results = search.cv_results_
    return list(zip(map(repr, results["params"]), results["mean_test_score"], strict=True))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", WIDER)
def test_every_fit_is_kept(case, path, fits):
    narrow, wide = WIDER[case]
    old = bowl_search(space=narrow, n_iter=6, checkpoint=path).fit(ROWS)
    fits()
    new = bowl_search(space=wide, n_iter=12, checkpoint=path).fit(ROWS)
    assert fits() == CHECK + 6 * 3
    assert rows(new)[:6] == rows(old)
    assert rows(bowl_search(space=wide, n_iter=12, checkpoint=path).fit(ROWS)) == rows(new)
    with pytest.raises(ValueError, match="an earlier run has widened it"):
        bowl_search(space=narrow, checkpoint=path).fit(ROWS)


def test_a_space_is_widened_twice(path):
    found = []
    for n_iter, choices in [(4, OBJECTS[3:]), (9, OBJECTS[2:]), (14, OBJECTS), (14, OBJECTS)]:
        search = bowl_search(space={"extra": choices} | A, n_iter=n_iter, checkpoint=path)
        assert rows(search.fit(ROWS))[: len(found)] == found
        found = rows(search)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (A, {"a": Real(0, 0.9999)}),
        ({"extra": Integer(1, 5)}, {"extra": Real(0, 9)}),
        ({"extra": [1, 2, 3]}, {"extra": [1, 2, 4, 5]}),
        ({"extra": [Ridge(2.0)]}, {"extra": [Ridge(3.0), Lasso()]}),
        ({"extra": Integer(1, 9)}, {"extra": Integer(0, 90, step=10)}),
        (A, PLANE),
        ([A, {"b": [0, 1]}], A),
    ],
)
def test_any_other_change_is_refused(old, new, path):
    bowl_search(space=old, n_iter=2, checkpoint=path).fit(ROWS)
    before = path.read_bytes()
    with pytest.raises(ValueError, match="other space"):
        bowl_search(space=new, checkpoint=path).fit(ROWS)
    assert path.read_bytes() == before


def test_a_wider_space_excuses_nothing_else(path):
    bowl_search(checkpoint=path).fit(ROWS)
    with pytest.raises(ValueError, match=r"with other estimator \("):
        bowl_search(Bowl(limit=3), PLANE | {"a": Real(0, 2)}, checkpoint=path).fit(ROWS)


def test_the_summarys_advice_can_be_followed(path):
    search = bowl_search(space={"a": Real(0.5, 0.8)}, checkpoint=path).fit(ROWS)
    summary, old = " ".join(str(search.summary()).split()), rows(search)
    assert "a checkpoint goes on with it, and keeps every fit" in summary
    wider = eval(re.search(r"try (Real\(.*?\))", summary)[1])
    assert rows(search.set_params(space={"a": wider}, n_iter=14).fit(ROWS))[:8] == old
    assert search.best_params_["a"] < 0.4


def test_a_ready_made_space_is_widened_by_hand(path):
    search = NewuoaSearchCV(DecisionTreeClassifier(random_state=0), n_iter=4, checkpoint=path)
    old = rows(search.fit(*IRIS))
    wider = search.space_ | {"max_depth": Integer(1, 50, log=True)}
    assert rows(search.set_params(space=wider, n_iter=6).fit(*IRIS))[:4] == old
    assert "stand" not in str(search.summary())


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.FitFailedWarning")
def test_a_file_of_an_earlier_release_is_widened_too(path):
    fixtures = Path(released.__file__).parent / "released" / "fixtures"
    shutil.copy(fixtures / "mixed_checkpoint_v3.jsonl", path)
    search = released.mixed_checkpoint(path)
    old, data = (
        search.cv_results_["mean_test_score"],
        (released.WINE[0][:, 1:], released.WINE[0][:, 0]),
    )
    trees = [DecisionTreeRegressor(random_state=1), DecisionTreeRegressor(random_state=0)]
    space = [search.space[0], {"ridge": trees, "ridge__max_depth": Integer(0, 12)}]
    for _ in range(2):
        results = search.set_params(space=space, n_iter=12).fit(*data).cv_results_
        np.testing.assert_array_equal(results["mean_test_score"][:9], old)
        assert {getattr(p["ridge"], "random_state", 0) for p in results["params"][:9]} <= {0, None}
    shutil.copy(fixtures / "mixed_checkpoint_v3.jsonl", path)
    space[1]["ridge__max_depth"] = Integer(1, 12)
    with pytest.raises(ValueError, match="holds ridge__max_depth=0, which this one lacks"):
        search.fit(*data)
