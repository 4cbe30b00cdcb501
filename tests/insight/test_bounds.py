import pytest
from scipy import stats
from sklearn.pipeline import make_pipeline
from sklearn.tree import DecisionTreeClassifier

from newuoa_sklearn.spaces.limits import accepts
from newuoa_tune import Integer, Real, Tuner
from newuoa_tune.insight.bounds import bounds_reached
from newuoa_tune.insight.sources import record_of


def remedies(dimension, value, allows=lambda name, value: True):
    tuner = Tuner({"x": dimension})
    tuner.tell({"x": value}, 0.0)
    return [bound.remedy for bound in bounds_reached(record_of(tuner), 0, allows)]


@pytest.mark.parametrize(
    ("dimension", "value", "expected"),
    [
        (Real(0.01, 100, log=True), 100, "try Real(0.01, 1000, log=True)"),
        (Real(0.01, 100, log=True), 0.0105, "try Real(0.001, 100, log=True)"),
        (Real(-1, 1), -1, "try Real(-3, 1)"),
        (Real(0.5, 0.9), 0.9, "try Real(0.5, 1)"),
        (Real(0.1, 0.9), 0.1, "try Real(0.01, 0.9)"),
        (Real(0.3, 0.9, step=0.1), 0.3, "try Real(0.1, 0.9, step=0.1)"),
        (Integer(2, 10), 10, "try Integer(2, 18)"),
        (Integer(30, 100, step=10), 30, "try Integer(10, 100, step=10)"),
        (Integer(4, 64, log=True), 4, "try Integer(1, 64, log=True)"),
        ([1, 2, 4], 4, "try adding values beyond it"),
        (stats.norm(), 2.5, "try a wider distribution"),
        (Real(0, 1), 0, ""),
        (Real(0, 1), 1, ""),
        (Integer(1, 9), 1, ""),
    ],
)
def test_wider_range(dimension, value, expected):
    assert remedies(dimension, value) == [expected]


@pytest.mark.parametrize(
    ("dimension", "value"), [(Real(0, 1), 0.9), (Real(1, 1), 1), ((0, 1), 1), (["a", "b"], "a")]
)
def test_not_on_a_bound(dimension, value):
    assert remedies(dimension, value) == []


@pytest.mark.parametrize(
    ("parameter", "dimension", "value", "expected"),
    [
        ("min_samples_split", Integer(2, 20), 2, ""),
        ("min_samples_split", Integer(5, 20), 5, "try Integer(2, 20)"),
        ("max_features", Real(0.01, 0.5, log=True), 0.5, "try Real(0.01, 1, log=True)"),
        ("max_features", Real(0.01, 1, log=True), 1, ""),
    ],
)
def test_the_estimator_limits_the_range(parameter, dimension, value, expected):
    pipeline, path = make_pipeline(DecisionTreeClassifier()), f"decisiontreeclassifier__{parameter}"
    assert remedies(dimension, value, lambda _, end: accepts(pipeline, path, end, (99, 9))) == [
        expected
    ]
