"""Which parameters mattered, judged on trials that the model has not seen.

A model can fit noise, so it is fitted again without each group of trials, and predicts that group.
A parameter is a suspect if those predictions suffer when its values are swapped among the trials.
That is not proof: a search gathers its good trials, so any parameter can come to mark them. A
suspect mattered only if a model that never sees it predicts clearly worse.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..space.dimensions import Array
from ..tuner.model.features import Features
from .landscape import Landscape, LandscapeFit
from .record import Record
from .rulers import Ruler

_GROUPS = 10
_DONORS = 24  # trials that lend their values
_LEAST_TRIALS = 12
_SKILL = 3.0  # standard errors by which predictions must correlate with held-out trials
_EVIDENCE = 2.0  # standard errors by which predictions must get worse without a parameter
_DEVIANCE = 12.0  # twice the log likelihood ratio that is evidence too
_LEAST_SHARE = 0.03


@dataclass(frozen=True)
class Importance:
    """The shares of the axes that clearly mattered, largest first; or why there are none."""

    shares: dict[int, float] = field(default_factory=dict)
    why_unknown: str = ""
    is_confirmed: bool = True
    """Whether the shares held on trials that were left out."""


def importance(record: Record, is_real: bool = False) -> Importance:
    """Find the parameters that the losses clearly depend on.

    If other evidence shows that the differences among the trials are real, and none can be traced
    to a parameter in this way, the model's curves are taken at their word.
    """
    units, count = f"{record.unit}s", int(record.history.succeeded.sum())
    needed = max(_LEAST_TRIALS, 2 * len(record.labels))
    if count < needed:
        return Importance(why_unknown=f"that takes at least {needed} scored {units}, not {count}")
    landscape = Landscape.of(record)
    if landscape is None:
        return Importance(why_unknown=f"all {units} scored the same")
    found = _confirmed(landscape, units)
    if is_real and not found.shares and (shares := _from_curves(landscape)):
        return Importance(shares, is_confirmed=False)
    return found


def _from_curves(landscape: Landscape) -> dict[int, float]:
    """Shares of the parameters along whose plotted curves the bands of two places lie apart."""
    record, rises = landscape.record, {}
    for axis in record.labels:
        grid = {axis: Ruler(record, axis).grid()}
        low, middle, high = (landscape.section(grid, deviations) for deviations in (-1, 0, 1))
        if np.fmax.reduce(low) > np.fmin.reduce(high):
            rises[axis] = float(np.nanvar(landscape.scale(middle.clip(np.nanmin(record.losses)))))
    total = sum(rises.values()) or 1.0
    ordered = sorted(rises, key=rises.__getitem__, reverse=True)
    return {axis: rises[axis] / total for axis in ordered if rises[axis] >= _LEAST_SHARE * total}


def _confirmed(landscape: Landscape, units: str) -> Importance:
    record = landscape.record
    model = _HeldOut(record, *landscape.sample, list(record.labels))
    if not model.has_skill():
        return Importance(
            why_unknown=f"no pattern in the scores of some {units} holds for the others, "
            "so there are too few of them for this much noise"
        )
    suspects = list(model.shares())
    model = model.seeing(suspects)
    for axis in reversed(suspects):
        if record.space.axes[axis].name is not None:  # a sub-space shows in its parameters
            simpler = model.seeing([other for other in model.axes if other != axis])
            model = model if _is_worse(simpler.errors, model.errors) else simpler
    shares = model.shares()
    return Importance(shares, "" if shares else f"no one parameter stands out in so few {units}")


def _is_worse(errors: Array, reference: Array) -> bool:
    """Whether the errors are larger on the whole, or far larger for a few trials."""
    if np.sum(errors**2) > np.sum(reference**2) * np.exp(_DEVIANCE / len(errors)):
        return True
    growth = errors - reference
    return bool(growth.mean() > _EVIDENCE * growth.std(ddof=1) / np.sqrt(len(growth)))


class _HeldOut:
    """Models that see only some axes. Each trial is predicted by one that was fitted without it."""

    def __init__(self, record: Record, points: Array, values: Array, axes: Sequence[int]) -> None:
        self._record, self._values, self.axes = record, values, axes
        self._points = points.copy()
        hidden = [axis for axis in record.labels if axis not in axes]
        self._points[:, hidden] *= 0.0  # an absent parameter stays NaN
        groups, features = np.arange(len(values)) % _GROUPS, Features(record.space)
        self._fits = [
            (held, LandscapeFit(features, self._points[~held], values[~held]))
            for held in groups == np.unique(groups)[:, None]
        ]
        self._predictions = self._predict(self._points[None])[0]
        self.errors = np.abs(self._predictions - self._values)

    def seeing(self, axes: Sequence[int]) -> _HeldOut:
        """The models of some of these axes."""
        return _HeldOut(self._record, self._points, self._values, axes)

    def has_skill(self) -> bool:
        if not np.ptp(self._predictions):
            return False
        correlation = np.corrcoef(self._predictions, self._values)[0, 1].clip(0.0, 0.999)
        return bool(np.arctanh(correlation) * np.sqrt(len(self._values) - 3) > _SKILL)

    def shares(self) -> dict[int, float]:
        """How much swapping each axis adds to the squared error, for those that add enough."""
        growth = np.array([self._growth(axis) for axis in self.axes])
        shares = growth / (growth.sum() or 1.0)
        order = np.argsort(-shares).tolist()
        return {self.axes[i]: float(shares[i]) for i in order if shares[i] >= _LEAST_SHARE}

    def _growth(self, axis: int) -> float:
        """Give each trial the values of others. Another sub-space brings its own parameters."""
        lenders = self._points[~np.isnan(self._points[:, axis])]
        if not len(lenders):
            return 0.0
        donors = np.random.default_rng(0).permutation(lenders)[:_DONORS, None]
        points = np.tile(self._points, (len(donors), 1, 1))
        if self._record.space.axes[axis].name is None:
            points = np.where(np.isnan(points) | np.isnan(donors), donors, points)
        points[..., axis] = np.where(np.isnan(points[..., axis]), np.nan, donors[..., axis])
        swapped = np.mean((self._predict(points) - self._values) ** 2)
        return max(float(swapped - np.mean(self.errors**2)), 0.0)

    def _predict(self, versions: Array) -> Array:
        """(versions, trials) values for (versions, trials, axes) points."""
        values = np.empty(versions.shape[:2])
        for held, fit in self._fits:
            points = versions[:, held].reshape(-1, versions.shape[2])
            values[:, held] = fit.predict(points)[0].reshape(len(versions), -1)
        return values.clip(self._values.min(), self._values.max())
