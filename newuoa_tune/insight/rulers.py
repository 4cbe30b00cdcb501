"""Where a parameter's values stand along the side of a picture."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..space.dimensions import Array, Categorical, Dimension, Integer, Mask, Quantiles, Real
from .record import BRIEF, Record

_GRID = 60
_TICKS = 12


@dataclass(frozen=True)
class Ruler:
    """Numbers stand at their values, and choices at 0, 1, 2 and so on."""

    record: Record
    axis: int

    @property
    def dimension(self) -> Dimension:
        return self.record.space.axes[self.axis].dimension

    @property
    def label(self) -> str:
        return self.record.labels[self.axis]

    @property
    def has_choices(self) -> bool:
        return isinstance(self.dimension, Categorical)

    @property
    def is_log(self) -> bool:
        if isinstance(self.dimension, Quantiles):  # whichever scale keeps the median central
            low, median, high = self.places(np.array([0.1, 0.5, 0.9]))
            return bool(self.dimension.support[0] >= 0 and high - median > 4 * (median - low))
        return isinstance(self.dimension, Real | Integer) and self.dimension.log

    def grid(self) -> Array:
        """The coordinates at which to draw the model: every choice, or legal values in order."""
        if self.has_choices:
            return np.array(list(self.dimension._grid()))
        return np.unique(self.dimension._snap(np.linspace(0.0, 1.0, _GRID)))

    def places(self, coordinates: Array) -> Array:
        if isinstance(self.dimension, Categorical):
            return np.rint(coordinates * self.dimension._spacing)
        return np.array([float(self.dimension._decode(c)) for c in coordinates])

    def trials(self, rows: Mask) -> Array:
        """The places of some trials, which must have the parameter."""
        return self.places(self.record.history.points[rows, self.axis])

    def ticks(self) -> dict[float, str]:
        """The choices' labels by place; of many ordered choices, only some."""
        grid = self.grid()
        if self.dimension.ordered:
            grid = grid[:: -(-len(grid) // _TICKS)]
        labels = (self.record.choice_label(self.axis, c, BRIEF) for c in grid)
        return dict(zip(self.places(grid).tolist(), labels, strict=True))
