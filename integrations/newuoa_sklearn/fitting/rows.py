"""The rows of one fit, and their division into training and validation rows."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.utils import _safe_indexing

from newuoa_tune.space.choice_lookup import equal
from newuoa_tune.space.dimensions import Indices
from newuoa_tune.space.space import Params

from .. import host
from ..boosters.trainer import Rows
from ..candidates import Split, row_numbers
from ..copies import private_copy


class FitRows:
    """A booster stops early on the `held` rows. No step learns from them, or resamples them.

    X is cut only on demand, and may be overwritten by whoever asks for it.
    """

    def __init__(
        self, X: Callable[[], Any], y: Any, arguments: Params, held: Indices | None = None
    ) -> None:
        self.X, self.y, self.arguments, self.held = X, y, arguments, held
        self.training_arguments = arguments
        if held is not None:
            self._train = np.delete(np.arange(len(y)), held)
            self.training_arguments = host.argument_rows(y, arguments, self._train)

    def holding(self, held: Indices) -> FitRows:
        return FitRows(self.X, self.y, self.arguments, held)

    def cut(self) -> tuple[Any, Any, Any]:
        """X and y of the training rows, and X of the held ones."""
        X, y = self.X(), private_copy(self.y)
        if self.held is None:
            return X, y, None
        return *(_safe_indexing(data, self._train) for data in (X, y)), _safe_indexing(X, self.held)

    def validation(self, X_held: Any, received: Params) -> Rows:
        """The held rows, for a booster that has `received` arguments for its training rows.

        A pipeline may rename and route an argument in any way, so it is known by its values.
        """
        held, own = host.argument_rows(self.y, self.arguments, self.held), {}
        cut = {n: v for n, v in self.training_arguments.items() if v is not self.arguments[n]}
        for name, value in received.items():
            sources = sorted(cut, key=lambda source: cut[source] is not value)
            if source := next((source for source in sources if equal(cut[source], value)), None):
                own[name] = held[source]
        return Rows(X_held, _safe_indexing(self.y, self.held), own)


class FoldRows(FitRows):
    """The rows of a fit that stops early on the test rows of its fold, which come last."""

    def __init__(self, model: Any, X: Any, y: Any, arguments: Params, split: Split) -> None:
        train, test = map(row_numbers, split)
        if is_classifier(model) and np.size(labels := np.asarray(y)) == len(labels):
            test = test[np.isin(labels.ravel()[test], np.unique(labels[train]))]
        rows, self._features = np.concatenate([train, test]), partial(host.feature_rows, model, X)
        self._parts = train, test
        super().__init__(
            partial(self._features, rows, train),
            _safe_indexing(y, rows),
            host.argument_rows(X, arguments, rows),
            np.arange(len(train), len(rows)),
        )

    def cut(self) -> tuple[Any, Any, Any]:
        """It spares the copy of both parts together."""
        X, X_held = (self._features(rows, self._parts[0]) for rows in self._parts)
        return X, private_copy(_safe_indexing(self.y, self._train)), X_held
