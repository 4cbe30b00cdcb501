"""scikit-learn's own checks, with the two excuses that GridSearchCV has."""

import pytest
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.utils.estimator_checks import parametrize_with_checks

from newuoa_tune import NewuoaBudgetSearchCV, NewuoaSearchCV

OPTIONS = {"n_iter": 2, "cv": 2, "error_score": "raise", "random_state": 0}
EXCUSES = {
    "check_supervised_y_2d": "as GridSearchCV",
    "check_requires_y_none": "as GridSearchCV",
}


@pytest.mark.filterwarnings("ignore")
@parametrize_with_checks(
    [
        NewuoaSearchCV(Ridge(), {"alpha": (0.1, 1.0)}, **OPTIONS),
        NewuoaSearchCV(LogisticRegression(), {"C": (0.1, 1.0)}, **OPTIONS),
    ],
    expected_failed_checks=lambda estimator: EXCUSES,
)
def test_estimator_check(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore")
@parametrize_with_checks(
    [
        NewuoaBudgetSearchCV(Ridge(), {"alpha": (0.1, 1.0)}, time_budget=1, random_state=0),
        NewuoaBudgetSearchCV(
            LogisticRegression(), {"C": (0.1, 1.0)}, time_budget=1, random_state=0
        ),
    ],
    expected_failed_checks=lambda estimator: EXCUSES,
)
def test_estimator_check_within_a_budget(estimator, check, clock):
    clock.tick = 0.015
    check(estimator)
