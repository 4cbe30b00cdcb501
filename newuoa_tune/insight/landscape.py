"""The fitted model as a function from points to losses."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..space.dimensions import Array, Indices
from ..tuner.model.features import Features
from ..tuner.model.prior import TrainingSample, fit_prior
from ..tuner.model.regression import RegressionModel
from ..tuner.model.surrogate import Surrogate
from ..tuner.proposer import Proposer
from ..tuner.threads import one_thread
from .record import Record

_CEILING = 100.0  # spreads above the best


class WideScale:
    """A mild logarithm with mean 0 and variance 1, for losses that are not all equal.

    The tuner's scale zooms in on the best trials, and drops or flattens the worst. That suits a
    search, but a report has to cover the whole range.
    """

    def __init__(self, losses: Array) -> None:
        self._least = losses.min()
        rises = losses[losses > self._least] - self._least
        self._spread = np.quantile(rises, 0.9, method="lower") / 3
        logs = self._logs(losses)
        self._mean, self._deviation = logs.mean(), logs.std()

    def _logs(self, losses: Array) -> Array:
        return np.log1p(np.minimum(losses - self._least, _CEILING * self._spread) / self._spread)

    def __call__(self, losses: Array) -> Array:
        return (self._logs(losses) - self._mean) / self._deviation

    def undo(self, scaled: Array) -> Array:
        return self._least + self._spread * np.expm1(self._mean + self._deviation * scaled)


class LandscapeFit:
    """The tuner's kind of model, fitted to scaled values around the lowest of them."""

    def __init__(self, features: Features, points: Array, values: Array) -> None:
        vectors, ones = features(points), np.ones(len(values))
        self._features, self._origin = features, vectors[values.argmin()]
        sample = TrainingSample(vectors - self._origin, values, features.n_numeric, ones, 0 * ones)
        n_active = len(np.unique(features.axes[np.ptp(vectors, axis=0) > 0]))
        with one_thread():
            self._model = RegressionModel(
                sample, fit_prior(sample, features.axes, max(n_active, 2))
            )

    def predict(self, points: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation."""
        with one_thread():
            return self._model.predict(self._features(points) - self._origin)


@dataclass(frozen=True)
class Landscape:
    """The tuner's model, and the half-width of its trust region in coordinates."""

    record: Record
    surrogate: Surrogate
    radius: float

    @classmethod
    def of(cls, record: Record) -> Landscape | None:
        """None until two trials have different losses."""
        proposer = Proposer(record.space, 0, record.noise)  # a model owes nothing to the seed
        if (region := proposer.region(record.history)) is None:
            return None
        landscape = cls(record, *region)
        return landscape if np.ptp(record.losses[landscape.rows]) else None

    @cached_property
    def rows(self) -> Indices:
        """The trials in the tuner's model, and those that it leaves out for being hopeless."""
        losses, rows = self.record.losses, self.surrogate.rows
        return np.union1d(rows, np.flatnonzero(losses > losses[rows].max()))

    @cached_property
    def scale(self) -> WideScale:
        return WideScale(self.record.losses[self.rows])

    @property
    def sample(self) -> tuple[Array, Array]:
        """The points of those trials, and their losses on the wide scale."""
        return self.record.history.points[self.rows], self.scale(self.record.losses[self.rows])

    @cached_property
    def _wide_fit(self) -> LandscapeFit | None:
        """A model fitted anew, if the tuner's own does not see the losses as they are."""
        losses, scale = self.record.losses[self.rows], self.surrogate.scale
        is_true = np.abs(scale.undo(scale(losses)) - losses).max() < 0.01 * np.ptp(losses)
        if is_true and len(losses) == len(self.surrogate.rows):
            return None
        return LandscapeFit(Features(self.record.space), *self.sample)

    def losses(self, points: Array, deviations: float = 0.0) -> Array:
        """The predicted losses, moved by so many standard deviations."""
        if self._wide_fit is None:
            mean, deviation = self.surrogate.loss.predict(self.surrogate.offsets(points))
        else:
            mean, deviation = self._wide_fit.predict(points)
        scale = self.surrogate.scale if self._wide_fit is None else self.scale
        return scale.undo(np.minimum(mean + deviations * deviation, 20.0))

    def section(self, grids: dict[int, Array], deviations: float = 0.0) -> Array:
        """The losses on a grid of some axes, with one array dimension for each.

        The other parameters stay at the centre of the trust region, or, where that lacks these
        axes, at the best trial that has them. NaN where no such trial succeeded.
        """
        mesh = np.stack(np.meshgrid(*grids.values(), indexing="ij"), axis=-1)
        axes, losses = list(grids), np.full(mesh.shape[:-1], np.nan)
        known, usable = self.record.history.points, self.record.having(*axes)
        parts = [(np.full(losses.shape, True), usable)]
        if self.record.space.has_branches and 0 in grids:
            parts = [(mesh[..., axes.index(0)] == b, usable & (known[:, 0] == b)) for b in grids[0]]
        for cells, rows in parts:
            centre = self.surrogate.centre
            if (row := centre if rows[centre] else self.record.best(rows)) is not None:
                points = np.tile(known[row], (cells.sum(), 1))
                points[:, axes] = mesh[cells]
                losses[cells] = self.losses(points, deviations)
        for i, axis in enumerate(axes):
            if axis in self.record.space.nominal:  # a choice says nothing of its neighbours
                losses[~np.isin(mesh[..., i], known[self.record.history.succeeded, axis])] = np.nan
        return losses

    def holds(self, *axes: int) -> bool:
        """Whether the centre of the trust region has these parameters."""
        return bool(self.record.having(*axes)[self.surrogate.centre])

    def reach(self, axis: int) -> Array:
        """The coordinates between which the next step can end. Any choice is within reach."""
        size = self.record.space.sizes[axis]
        if not self.record.space.axes[axis].dimension.ordered:
            return np.array([0.0, size - 1])
        centre = self.record.history.points[self.surrogate.centre, axis]
        return (centre + max(self.radius, 1 / (size - 1)) * np.array([-1, 1])).clip(0.0, 1.0)
