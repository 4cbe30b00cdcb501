"""The scikit-learn search of newuoa-tune. Its modules are internal."""

from .search import NewuoaSearchCV

__all__ = ["NewuoaSearchCV"]
