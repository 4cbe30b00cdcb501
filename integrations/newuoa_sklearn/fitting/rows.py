"""The rows of one fit, and their division into training and validation rows."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.utils import _safe_indexing

from newuoa_tune.space.choice_lookup import equal
from newuoa_tune.space.dimensions import Indices
from newuoa_tune.space.space import Params

from .. import host
from ..boosters.trainer import Rows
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
            self._train = np.setdiff1d(np.arange(len(y)), held)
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
