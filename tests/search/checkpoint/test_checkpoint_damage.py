"""A damaged checkpoint is restored or refused, and one that cannot be written is named."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from search_support import ROWS, Wave, assert_same_results, bowl_search

from newuoa_tune import Integer, NewuoaSearchCV, Real

FIXTURES = Path(__file__).parents[1] / "fixtures"


def damaged(content, rng):
    lines = content.splitlines(keepends=True)
    at, size = rng.integers(len(content)), rng.integers(1, 40)
    row, other = rng.integers(len(lines), size=2)
    digits = [i for i, byte in enumerate(content) if chr(byte).isdigit()]
    digit = rng.choice(digits)
    junk = [b"null", b"[" * 5000, b"{}", b"1e999", b"-1", b'""', b"[]", b"\xff\0"][rng.integers(8)]
    return [
        content[:at] + bytes([content[at] ^ 1 << rng.integers(8)]) + content[at + 1 :],
        content[:digit] + b"%d" % rng.integers(10) + content[digit + 1 :],
        content[:digit] + junk + content[digit + 1 :],
        content[:at] + content[at + size :],
        content[:at] + rng.bytes(size) + content[at:],
        content[:at],
        b"".join(lines[:row] + lines[row + 1 :]),
        b"".join([*lines[:row], lines[other], *lines[row:]]),
        b"".join([*lines[:row], junk + b"\n", *lines[row:]]),
    ][rng.integers(9)]


def resumed(search, content, *data):
    """Whether the search took the content. A refusal names the file, and leaves it as it is."""
    search.checkpoint.write_bytes(content)
    try:
        search.fit(*data)
    except ValueError as error:
        assert f"checkpoint={str(search.checkpoint)!r}" in str(error)
        assert search.checkpoint.read_bytes() == content
        return False
    return True


def test_version_2_is_restored_exactly_or_refused(path):
    options = {"n_iter": 6, "race": True, "baseline": True}
    unbroken, search = (bowl_search(checkpoint=path, **options).fit(ROWS) for _ in range(2))
    content, rng, taken = path.read_bytes(), np.random.default_rng(0), 0
    for _ in range(150):
        if resumed(search, damaged(content, rng), ROWS):
            assert_same_results(search, unbroken)
            assert search.baseline_score_ == unbroken.baseline_score_
            taken += 1
    assert 15 < taken < 75


@pytest.mark.filterwarnings("ignore")
def test_version_1_is_restored_or_refused(path):
    content, rng = (FIXTURES / "checkpoint_v1_bowl.jsonl").read_bytes(), np.random.default_rng(1)
    search = bowl_search(n_iter=6, checkpoint=path)
    assert 15 < sum(resumed(search, damaged(content, rng), ROWS) for _ in range(150)) < 110


def test_version_1_is_checked_as_it_was_and_takes_what_came_later(path, fits):
    shutil.copy(FIXTURES / "checkpoint_v1_bowl.jsonl", path)
    search = bowl_search(n_iter=14, race=True, baseline=True, checkpoint=path)
    results = search.fit(ROWS.astype("f4")).cv_results_
    assert fits() == 3 + results["n_folds"][6:].sum() < 27
    assert list(search.fit(ROWS).cv_results_["dropped"]) == list(results["dropped"])
    assert fits() == 0
    assert not resumed(search, path.read_bytes(), ROWS + 1)


def version_2_search(path):
    """The search that wrote the fixture. Neither may ever change."""
    space = {"phase": Real(0, 6), "extra": {"a": Integer(1, 3), "b": None}}
    options = {"race": True, "ensemble_size": 3, "baseline": True, "scoring": "r2", "cv": 3}
    return NewuoaSearchCV(Wave(), space, n_iter=10, checkpoint=path, random_state=0, **options)


@pytest.mark.filterwarnings("ignore:The checkpoint cannot tell")  # under another Python
def test_version_2_opens_whole(path, fits):
    shutil.copy(FIXTURES / "checkpoint_v2.jsonl", path)
    search = version_2_search(path).fit(ROWS, ROWS[:, 0])
    assert fits() == len(search.ensemble_indices_) > 1
    assert search.cv_results_["dropped"].any()
    assert search.baseline_score_ == search.cv_results_["mean_test_score"][0]
    assert search.best_params_["extra"].keys() == {"a", "b"}
    assert path.read_bytes() == (FIXTURES / "checkpoint_v2.jsonl").read_bytes()


def test_a_write_that_fails_names_the_file_and_loses_nothing(path, monkeypatch):
    bowl_search(n_iter=2, checkpoint=path).fit(ROWS)

    def full(descriptor):
        raise OSError(28, "No space left on device")

    search = bowl_search(checkpoint=path)
    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", full)
        with pytest.raises(OSError, match=r"search\.jsonl' cannot be written: No space"):
            search.fit(ROWS)
    assert len(search.cv_results_["params"]) == 3
    assert_same_results(search.fit(ROWS), bowl_search().fit(ROWS))


def test_a_rule_that_forbids_a_recorded_setting_is_refused(path):
    content = bowl_search(checkpoint=path).fit(ROWS).checkpoint.read_bytes()
    assert not resumed(bowl_search(checkpoint=path, feasible=lambda p: p["a"] < 0.8), content, ROWS)
