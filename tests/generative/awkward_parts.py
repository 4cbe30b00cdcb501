"""Steps and containers that are awkward, but that people do write."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.compose import ColumnTransformer
from sklearn.decomposition import PCA
from sklearn.feature_extraction import DictVectorizer
from sklearn.impute import KNNImputer
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.preprocessing import FunctionTransformer, MaxAbsScaler, StandardScaler

NAMES = [
    "weight [kg]",
    "a[0]",
    "x.y",
    "größe",
    "it's",
    "_first",
    "0",
    "a b",
    "model2",
    "a",
    "ab",
    "]",
]


def dense(X):
    return X.toarray() if sparse.issparse(X) else np.asarray(X, dtype=float)


class Step(TransformerMixin, BaseEstimator):
    def __init__(self, size=1):
        self.size = size

    def fit(self, X, y=None):
        self.calls_ = 0
        return self


class Remembers(Step):
    """Subtracts a part of the mean of the rows that it saw last."""

    def transform(self, X):
        X, before = dense(X), getattr(self, "last_", 0)
        self.last_ = X.mean(axis=0) + before
        return X - 0.5 * self.size * (before + 0.3)


class Jitters(Step):
    """Its generator is seeded, and moves on with every call."""

    def fit(self, X, y=None):
        self.rng_ = np.random.default_rng(0)
        return self

    def transform(self, X):
        return (X := dense(X)) + self.rng_.normal(0, 0.2 * self.size, X.shape)


class KeepsItsOutput(Step):
    """Centres new rows on the output that it has kept, which a later step may overwrite."""

    def fit_transform(self, X, y=None):
        self.output_ = dense(X) * self.size + 1
        return self.output_

    def transform(self, X):
        return dense(X) * self.size + self.output_.mean(axis=0)


class ReusesABuffer(Step):
    def fit(self, X, y=None):
        self.buffer_ = np.zeros((400, dense(X).shape[1]))
        return self

    def transform(self, X):
        return np.multiply(X := dense(X), self.size, out=self.buffer_[: len(X)])


class Overwrites(Step):
    def transform(self, X):
        X = dense(X)
        return np.add(X, self.size, out=X if X.flags.writeable else None)


class Views(Step):
    """Returns a view of every other column of a larger array."""

    def transform(self, X):
        return np.repeat(dense(X) * self.size, 2, axis=1)[:, ::2]


class ToLists(Step):
    def transform(self, X):
        return pytest.importorskip("pandas").Series((dense(X) * self.size).tolist())


class EditsLists(Step):
    """Takes rows that are lists, and edits them."""

    def transform(self, X):
        for row in X:
            row[0] += self.size * row[1]
        return np.array(list(X))


class ToDicts(Step):
    def transform(self, X):
        return [{f"c{i}": self.size * value for i, value in enumerate(row)} for row in dense(X)]


class EditsDicts(Step):
    def transform(self, X):
        for row in X:
            row["c0"] += self.size * row["c1"]
        return X


class OwnFit(Pipeline):
    def fit(self, X, y=None, **params):
        self.rows_ = len(y)
        return super().fit(X, y, **params)


_SIZES = {"size": [1, 2]}


def _dense():
    return FunctionTransformer(dense), {}


def _named(rng, *steps):
    """The steps with odd names, and their space."""
    names = rng.sample(NAMES, len(steps))
    pairs = list(zip(names, steps, strict=True))
    space = {f"{n}__{key}": v for n, (_, tuned) in pairs for key, v in tuned.items()}
    return [(name, step) for name, (step, _) in pairs], space


def _buffer(rng):
    return [(ReusesABuffer(), _SIZES)]


def _columns(rng):
    parts, space = _named(
        rng, (Overwrites(), _SIZES), (StandardScaler(), {"with_std": [True, False]})
    )
    parts = [(*parts[0], slice(0, 1)), (*parts[1], slice(1, None))]
    return [_dense(), (ColumnTransformer(parts), space)]


def _union(rng):
    parts, space = _named(rng, (Views(), _SIZES), (Remembers(), _SIZES))
    return [(FeatureUnion(parts), space)]


def _nested(rng):
    steps, space = _named(rng, *random_steps(rng, 2, nests=False), _dense())
    return [(Pipeline(steps), space)]


def _functions(rng):
    choices = [
        FunctionTransformer(lambda X: X * 2),
        FunctionTransformer(lambda X: -X),
        "passthrough",
    ]
    return [_dense(), (Pipeline([("f [x]", choices[0])]), {"f [x]": choices})]


_OWN = (Remembers, Jitters, KeepsItsOutput, Overwrites, Views)
_SIMPLE = [
    *(lambda rng, kind=kind: [(kind(), _SIZES)] for kind in _OWN),
    lambda rng: [(ToLists(), _SIZES), (EditsLists(), _SIZES)],
    lambda rng: [(ToDicts(), _SIZES), (EditsDicts(), _SIZES), (DictVectorizer(sparse=False), {})],
    lambda rng: [_dense(), (StandardScaler(copy=False), {"with_mean": [True, False]})],
    lambda rng: [_dense(), (PCA(svd_solver="full"), {"n_components": [0.97, 0.999]})],
    lambda rng: [_dense(), (KNNImputer(copy=False), {})],
    lambda rng: [_dense(), (MaxAbsScaler().set_output(transform="pandas"), {})],
    lambda rng: [("passthrough", {})],
]


def random_steps(rng, most, nests=True):
    """Pairs of a step and what may be tuned of it."""
    makers = _SIMPLE + nests * [_buffer, _columns, _union, _nested, _functions]
    return [pair for make in rng.choices(makers, k=rng.randint(1, most)) for pair in make(rng)]


def random_pipeline(rng, steps, model, kind):
    """The pipeline, the space of its steps, and the prefix of its model."""
    named, space = _named(rng, *steps, (model, {}))
    return kind(named), space, f"{named[-1][0]}__"


def _read_only(X):
    X.flags.writeable = False
    return X


def _library(name):
    return pytest.importorskip(name)


def _index(count):
    return np.arange(count)[::-1] * 3


FEATURES = {
    "array": lambda X: X,
    "fortran": np.asfortranarray,
    "view": lambda X: np.repeat(X, 2, axis=0)[::2],
    "read-only": _read_only,
    "lists": lambda X: X.tolist(),
    "sparse": sparse.csr_matrix,
    "pandas": lambda X: _library("pandas").DataFrame(X, _index(len(X))).add_prefix("c"),
    "polars": lambda X: _library("polars").DataFrame(X),
}
LABELS = {
    "array": lambda y: y,
    "list": lambda y: y.tolist(),
    "tuple": lambda y: tuple(y.tolist()),
    "column": lambda y: y[:, None],
    "series": lambda y: _library("pandas").Series(y, _index(len(y))),
    "values": lambda y: _library("pandas").DataFrame({"y": y})["y"].values,
    "nullable": lambda y: _library("pandas").Series(y).convert_dtypes(),
    "categorical": lambda y: _library("pandas").Categorical(y),
    "category": lambda y: _library("pandas").Series(y, dtype="category"),
    "frame": lambda y: _library("pandas").DataFrame({"y": y}),
    "polars": lambda y: _library("polars").Series(y),
}
