"""The formulas that choose an ensemble's members agree with scikit-learn, or are not used."""

import numpy as np
import pytest
from scipy.special import softmax
from sklearn.metrics import get_scorer

from newuoa_sklearn.ensemble.quick_metrics import quickest
from newuoa_sklearn.ensemble.scorer import PredictionScorer

RNG = np.random.default_rng(0)
WORDS, NUMBERS = RNG.choice(["no", "yes"], 60), RNG.normal(size=60)
SHARES = softmax(RNG.integers(3, size=(3, 60, 2)), axis=2)  # with ties
VALUES = RNG.normal(size=(3, 60))
CASES = [
    *((name, WORDS, "predict_proba", SHARES) for name in ("roc_auc", "neg_log_loss", "accuracy")),
    *((name, WORDS, "decision_function", VALUES) for name in ("roc_auc", "accuracy")),
    *((name, NUMBERS, "predict", VALUES) for name in ("r2", "neg_mean_absolute_error")),
    *((f"neg_{root}mean_squared_error", NUMBERS, "predict", VALUES) for root in ("", "root_")),
]


def scorer_of(name, y, **arguments):
    classes = np.unique(y) if y is WORDS else None
    return PredictionScorer(get_scorer(name), None, np.empty((60, 0)), y, arguments, classes)


@pytest.mark.parametrize(("name", "y", "method", "values"), CASES)
def test_a_formula_replaces_the_scorer(name, y, method, values, monkeypatch):
    scorer = scorer_of(name, y)
    score, expected = quickest(scorer, method, values[:2]), scorer(method, values[2])
    monkeypatch.setattr(PredictionScorer, "__call__", None)
    assert score(values[2]) == pytest.approx(expected)


@pytest.mark.parametrize(("name", "y", "method", "values"), CASES)
def test_weights_are_respected(name, y, method, values):
    scorer = scorer_of(name, y, sample_weight=np.arange(60.0))
    assert quickest(scorer, method, values[:2])(values[2]) == scorer(method, values[2])


def test_a_formula_that_disagrees_is_not_used():
    scorer = scorer_of("r2", np.column_stack([NUMBERS, 9 * NUMBERS**2]))
    values = RNG.normal(size=(3, 60, 2))
    assert quickest(scorer, "predict", values[:2])(values[2]) == scorer("predict", values[2])
