"""The scikit-learn search of newuoa-tune. Its modules are internal."""

from newuoa_tune._aliases import publish

from .budget_search import NewuoaBudgetSearchCV
from .search import NewuoaSearchCV
from .spaces.default import default_space

__all__ = ["NewuoaBudgetSearchCV", "NewuoaSearchCV", "default_space"]

publish(NewuoaBudgetSearchCV, NewuoaSearchCV)
