"""Which files a search accepts as its checkpoint, and which it refuses and leaves alone."""

import codecs
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats
from search_support import (
    CHECK,
    PLANE,
    ROWS,
    Bowl,
    assert_same_results,
    bowl_search,
    failures,
)
from sklearn.compose import make_column_transformer
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import fbeta_score, make_scorer
from sklearn.model_selection import GroupKFold, KFold, RepeatedKFold, StratifiedKFold
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder
from sklearn.tree import DecisionTreeClassifier

from newuoa_sklearn.digests.version1 import digest
from newuoa_tune import Integer, NewuoaSearchCV, Real

VERSION_1 = Path(__file__).parents[1] / "fixtures" / "checkpoint_v1.jsonl"


def assert_refused(search, message, *data, **params):
    content = search.checkpoint.read_bytes()
    with pytest.raises(ValueError, match=message) as caught:
        search.fit(*data or [ROWS], **params)
    assert search.checkpoint.name in str(caught.value)
    assert search.checkpoint.read_bytes() == content


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"estimator": Bowl(limit=3.0)}, r"other estimator \(it differs in estimator.limit\)"),
        ({"estimator": Bowl(extra=Bowl())}, "other estimator"),
        ({"space": PLANE | {"a": Real(0, 0.95)}}, r"other space \(it differs in space.0.a\)"),
        ({"space": PLANE | {"a": Integer(0, 1)}}, "other space"),
        ({"space": {"a": Real(0, 1)}}, "other space"),
        ({"space": [PLANE, {}]}, "other space"),
        ({"cv": 4}, "other folds"),
        ({"cv": KFold(3, shuffle=True)}, "other folds"),
        ({"cv": list(KFold(3).split(ROWS))[::-1]}, "other folds"),
        ({"scoring": "r2"}, "other scoring"),
        ({"return_train_score": True}, "other return_train_score"),
    ],
)
def test_another_search_is_refused(change, message, path):
    bowl_search(n_iter=1, checkpoint=path).fit(ROWS)
    assert_refused(bowl_search(checkpoint=path, **change), message)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (KFold(3, shuffle=True, random_state=0), KFold(3, shuffle=True, random_state=1)),
        (RepeatedKFold(n_splits=2, n_repeats=1), RepeatedKFold(n_splits=3, n_repeats=1)),
        (list(KFold(3).split(ROWS)), list(KFold(3, shuffle=True).split(ROWS))),
    ],
)
def test_other_folds_are_refused(first, second, path):
    bowl_search(n_iter=1, cv=first, checkpoint=path).fit(ROWS)
    assert_refused(bowl_search(cv=second, checkpoint=path), "other folds")


def test_other_data_is_refused(path):
    y, given = ROWS[:, 0], {"groups": np.arange(30) % 3, "sample_weight": np.ones(30)}
    search = bowl_search(n_iter=1, cv=GroupKFold(3), checkpoint=path).fit(ROWS, y, **given)
    assert_refused(search, r"other data \(it differs in data.X\)", ROWS + 1e-9, y, **given)
    assert_refused(search, r"other data \(it differs in data.y\)", ROWS, y[::-1], **given)
    assert_refused(search, "other folds", ROWS, y, **given | {"groups": np.arange(30) // 10})
    assert_refused(search, "other fit parameters", ROWS, y, **given | {"sample_weight": y})


@pytest.mark.parametrize(
    "change",
    [
        {"cv": list(KFold(3).split(ROWS))},
        {"space": [{"b": (0.0, 1.0), "a": stats.uniform()}]},
        {"error_score": 0, "refit": True, "patience": 9, "initial_points": [{"a": 0.5}]},
    ],
)
def test_a_change_that_leaves_the_scores_alone_is_accepted(change, path, fits):
    bowl_search(n_iter=2, checkpoint=path).fit(ROWS)
    fits()
    search = bowl_search(n_iter=3, checkpoint=path, **change).fit(ROWS)
    assert fits() == CHECK + 3 + search.refit


@pytest.mark.parametrize(
    "edit",
    [
        lambda text: codecs.BOM_UTF8 + text,
        lambda text: text.replace(b"\n", b"\r\n"),
        lambda text: text.replace(b"\n", b"\r"),
        lambda text: codecs.BOM_UTF8 + text.replace(b"\n", b"\r\n") + b'{"number": 4, "ba',
        lambda text: b"\n" + text.replace(b"\n", b" \n\n"),
        lambda text: text.rstrip(),
        lambda text: text + b'{"numb\n\n',
        lambda text: text + b"{",
        lambda text: text + bytes(300),
    ],
)
def test_harmless_edits(edit, path, fits):
    bowl_search(n_iter=4, checkpoint=path).fit(ROWS)
    path.write_bytes(edit(path.read_bytes()))
    fits()
    bowl_search(checkpoint=path).fit(ROWS)
    search = bowl_search(checkpoint=path).fit(ROWS)
    assert fits() == 12 + 2 * CHECK
    assert_same_results(search, bowl_search().fit(ROWS))


def without_line(text, index):
    return b"".join(line for i, line in enumerate(text.splitlines(True)) if i != index)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: b"my notes", "is not a checkpoint"),
        (lambda text: b"a,b\n1,2\n", "is not a checkpoint"),
        (lambda text: b'{"a": 1}', "is not a checkpoint"),
        (lambda text: b'{\n  "a": 1\n}', "is not a checkpoint"),
        (lambda text: b"null\n", "is not a checkpoint"),
        (lambda text: b"\x80\x04\x95\xff", "is not a checkpoint"),
        (lambda text: without_line(text, 0), "is not a checkpoint"),
        (lambda text: text.decode().encode("utf-16"), "save it as UTF-8"),
        (lambda text: text.replace(b'"version": 5', b'"version": 6'), "version 6.*Upgrade"),
        (lambda text: text.replace(b'"seed"', b'"deed"'), "damaged in line 1"),
        (lambda text: text.replace(b'"number": 1,', b'"number" 1,'), "damaged in line 3"),
        (lambda text: text.replace(b'"number": 1,', b'"number": 0,'), "damaged in line 3"),
        (lambda text: text.replace(b'"a": 0.9,', b'"a": 9,'), "damaged in line 2"),
        (lambda text: text.replace(b"\n", b" "), "several records in line 1"),
        (lambda text: text.replace(b"\n", b""), "several records in line 1"),
        (lambda text: text.replace(b"\n", b"\\n")[:-9], "several records in line 1"),
        (lambda text: b" ".join(text.rsplit(b"\n", 3)), "several records in line 3"),
        (lambda text: VERSION_1.read_bytes().replace(b"\n", b" "), "several records in line 1"),
        (lambda text: without_line(text, 2), "lacks the line of candidate 1"),
    ],
)
def test_other_files_are_refused(edit, message, path):
    search = bowl_search(n_iter=4, checkpoint=path).fit(ROWS)
    path.write_bytes(edit(path.read_bytes()))
    assert_refused(search, message)


def test_a_file_in_use_in_the_same_process_is_refused(path):
    def intrude(estimator, X, y=None):
        assert_refused(bowl_search(checkpoint=path), "in use by another search")
        return 1

    search = bowl_search(n_iter=2, scoring=intrude, error_score="raise", checkpoint=path)
    assert search.fit(ROWS).best_score_ == 1


@pytest.mark.parametrize("name", [".", "missing/search.jsonl"])
def test_a_path_that_cannot_be_written(name, tmp_path, fits):
    with pytest.raises(OSError, match=r"checkpoint=.* cannot be opened"):
        bowl_search(checkpoint=tmp_path / name).fit(ROWS)
    assert fits() == 0


def test_a_search_that_finishes_nothing_does_not_claim_the_file(path):
    with pytest.raises(ArithmeticError):
        bowl_search(Bowl(limit=0), error_score="raise", checkpoint=path).fit(ROWS)
    assert bowl_search(checkpoint=path).fit(ROWS).stop_reason_ == "n_iter"


def version_1_search(path, n_iter):
    """The search that wrote the fixture. Neither may ever change."""
    row = np.arange(60)
    X = pd.DataFrame(
        {
            "size": row * 7 % 31 / 4,
            "count": row % 5,
            "colour": [["red", "grün", None][i % 3] for i in row],
            "day": pd.date_range("2020-01-01", periods=60),
        }
    )
    y = (X["size"] + X["count"] + row % 4 > 7).astype(int)
    columns = make_column_transformer(
        (FunctionTransformer(np.log1p), ["size", "count"]), (OneHotEncoder(), ["colour"])
    )
    tree = DecisionTreeClassifier(random_state=0)
    space = [
        {"model": [LogisticRegression()], "model__C": stats.expon(), "model__tol": (1e-5, 0.1)},
        {
            "model": [tree],
            "model__max_depth": Integer(0, 8),
            "model__class_weight": [None, "balanced", {0: 2, 1: 1}],
        },
    ]
    search = NewuoaSearchCV(
        Pipeline([("columns", columns), ("model", LogisticRegression())]),
        space,
        n_iter=n_iter,
        batch_size=2,
        initial_points=[
            {"model__max_depth": 0, "model__class_weight": "balanced"},
            {"model__max_depth": 2, "model__class_weight": {0: 2, 1: 1}},
        ],
        scoring={"f2": make_scorer(fbeta_score, beta=2), "accuracy": "accuracy"},
        refit="f2",
        cv=StratifiedKFold(3, shuffle=True),
        checkpoint=path,
    )
    with pytest.warns(FitFailedWarning):
        return search.fit(X, y)


def test_version_1_opens_and_extends(path):
    shutil.copy(VERSION_1, path)
    search = version_1_search(path, n_iter=5)
    assert path.read_bytes().startswith(VERSION_1.read_bytes())
    records = [json.loads(line) for line in path.read_text().splitlines()[1:]]
    assert [record["number"] for record in records] == [0, 1, 2, 3, 4]
    results = search.cv_results_
    assert results["params"][1]["model__class_weight"] == {0: 2, 1: 1}
    assert results["params"][2]["model__C"] == 1.0
    assert results["split2_test_f2"][2] == records[2]["folds"][2]["test"]["f2"]
    assert failures(search)[0][0] == "InvalidParameterError"


def test_version_1_digests_of_what_the_fixture_lacks():
    values = [
        sparse.eye(3),
        np.eye(2, dtype=np.float32),
        ["text", b"bytes", {1, 2}, range(3), slice(2), np.mean, np.float32, Path("a")],
        pd.Series(["a", None], dtype="category"),
        pd.Series([1.5, None]),
    ]
    assert list(map(digest, values)) == [
        "a48ce3f650bac2b0",
        "0972fdcacb56a395",
        "a9dcde4addfa5593",
        "be1a76f008126892",
        "45a858dcf00b2e53",
    ]
