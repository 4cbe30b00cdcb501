"""A history modelled around one trial: the loss, the constraints, and the chance of failure."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr

from newuoa_tune.space.dimensions import Array, Indices, Mask

from ..history import History
from .features import Features, squared_distances
from .loss_scale import LossScale, tame
from .prior import Prior, TrainingSample, fit_prior
from .regression import Quadratics, RegressionModel

WINDOW = 120  # trials in a model, at least; this bounds the cost of a proposal
# Kappa is the number of deviations by which the merit is optimistic. It rises with the trials,
# since a young model does better to follow its trend.
_KAPPA_TRIALS, _KAPPAS = (10, 25), (1.9, 2.3)
_SMALL_KAPPA, _BOLD_KAPPA = 0.7, 4.0
_CREDIBLE = 0.3  # deviations; a predicted decrease of more is pursued with the small kappa
_CAUTION = 1.0  # merit lost per unit of log probability that a trial is unusable
_LARGEST_ERROR = 1e3  # on a stated standard error, in deviations of the scaled losses


class Neighbourhood:
    """The trials of a history as the models see them from one trial, the centre.

    The `hidden` trials are left out. `ranks` orders the trials that succeeded, the best first.
    """

    def __init__(
        self, features: Features, history: History, hidden: Mask, centre: int, ranks: Array
    ) -> None:
        self.history, self.ranks, self._is_modelled = history, ranks, ~hidden
        self._features, self._vectors = features, features(history.points)
        self.centre = centre
        """The index of the trial at the centre."""
        self._n_active = max(features.count_present(history.points) / len(history), 1.0)
        self.rows = self._window(np.flatnonzero(history.succeeded), ranks)
        """The indices of the trials in the model of a loss."""

    @property
    def origin(self) -> Array:
        """The features of the centre."""
        return self._vectors[self.centre]

    def offsets(self, points: Array) -> Array:
        return self._features(points) - self.origin

    def fit(self, sample: TrainingSample) -> Prior:
        return fit_prior(sample, self._features.axes, self._n_active)

    def _window(self, rows: Indices, ranks: Array) -> Indices:
        """All the rows, or those nearest the centre, the best, and an even sample of the rest."""
        size = max(WINDOW, 3 * int(self._n_active))
        if len(rows) <= size:
            return rows
        distances = squared_distances(self.origin[None], self._vectors[rows])[0]
        distances[np.argsort(ranks[rows], kind="stable")[: size // 8]] = 0.0
        distances[rows == self.centre] = -1.0
        order = np.argsort(distances, kind="stable")
        near, far = np.split(order, [size // 2])
        spread = far[np.linspace(0, len(far) - 1, size - len(near)).astype(int)]
        return np.sort(rows[np.concatenate([near, spread])])

    def _scaled_sample(self, scale: LossScale, losses: Array, errors: Array) -> TrainingSample:
        """The sample of one loss, given its values and stated errors in the `rows`."""
        slopes = scale.slope(losses)
        with np.errstate(over="ignore"):
            known = np.minimum(np.fmax(errors, 0.0) * slopes, _LARGEST_ERROR) ** 2
        # Noise of one size would go with slopes**2, but worse settings tend to be noisier.
        return self._sample(self.rows, scale(losses), slopes / slopes.mean(), known)

    def _sample(self, rows: Indices, values: Array, shape: Array, known: Array) -> TrainingSample:
        offsets = self._vectors[rows] - self.origin
        return TrainingSample(offsets, values, self._features.n_numeric, shape, known)


class LocalModels(Neighbourhood, ABC):
    """What steps are taken on, with one objective or several: models of losses and of limits."""

    limits: list[tuple[RegressionModel, float]]
    """Models, each with the level that it must stay under for a trial to be usable."""

    @abstractmethod
    def quadratics(self, amplitudes: Array, rng: np.random.Generator) -> Quadratics:
        """A trend for each amplitude of perturbation, and then a tangent for each."""

    def _fit_limits(self) -> None:
        history = self.history
        self.limits = [
            self._fit_limit(column) for column in _limit_columns(history, self._is_modelled)
        ]
        # A failure ends the curiosity about its neighbourhood, but not about each of its choices.
        choices = self._vectors[:, self._features.n_numeric :]
        is_alike = (choices == choices[self.centre]).all(axis=1)
        self._failed = self._vectors[~history.succeeded & self._is_modelled & is_alike]

    def _fit_limit(self, column: Array) -> tuple[RegressionModel, float]:
        rows = self._window(np.flatnonzero(~np.isnan(column) & self._is_modelled), np.abs(column))
        sizes = np.abs(column[rows]).clip(max=1e100)
        typical = np.median(sizes[sizes > 0]) if sizes.any() else 1.0
        values = np.arcsinh(column[rows].clip(-30 * typical, 30 * typical) / typical)
        mean, deviation = values.mean(), values.std() or 1.0
        ones = np.ones(len(rows))
        sample = self._sample(rows, (values - mean) / deviation, ones, 0 * ones)
        return RegressionModel(sample, self.fit(sample)), -mean / deviation

    def _visited(self, pending: Array) -> Array:
        """The offsets that have no loss, and yet are not worth another look."""
        visited = self._failed[-WINDOW // 2 :] - self.origin
        if len(pending):
            visited = np.vstack([visited, self.offsets(pending[-WINDOW:])])
        return visited

    def _risk(self, offsets: Array) -> Array:
        risk = np.zeros(len(offsets))
        for model, level in self.limits:
            mean, deviation = model.predict(offsets)
            spread = np.sqrt(deviation**2 + model.prior.variances.noise)
            risk -= _CAUTION * log_ndtr((level - mean) / spread)
        return risk


class ModelledTrials(Neighbourhood):
    """The trials that a model of the loss sees, around a given one or else the lowest.

    The history needs at least one finite value. The `hidden` trials are left out.
    """

    def __init__(
        self,
        features: Features,
        history: History,
        noise: float | None,
        hidden: Mask,
        centre: int | None = None,
    ) -> None:
        history = _tamed(history, hidden)
        self._contenders = contenders(history)
        lowest = int(np.where(self._contenders, history.values, np.inf).argmin())
        super().__init__(
            features, history, hidden, lowest if centre is None else centre, history.values
        )
        self.scale = LossScale(history.values[self.rows])
        errors = history.errors[self.rows]
        self._errors = errors if noise is None else np.where(np.isnan(errors), noise, errors)

    def loss_sample(self) -> TrainingSample:
        return self._scaled_sample(self.scale, self.history.values[self.rows], self._errors)


class Surrogate(ModelledTrials, LocalModels):
    """Models centred on a given trial, or else on the one that they believe best.

    Without a `prior` for the loss, one is fitted.
    """

    def __init__(
        self,
        features: Features,
        history: History,
        noise: float | None,
        hidden: Mask,
        centre: int | None,
        prior: Prior | None,
    ) -> None:
        super().__init__(features, history, noise, hidden, centre)
        sample = self.loss_sample()
        self.loss = RegressionModel(sample, prior or self.fit(sample))
        if centre is None:
            self._recentre()
        self._fit_limits()

    def quadratics(self, amplitudes: Array, rng: np.random.Generator) -> Quadratics:
        return self.loss.quadratics(amplitudes, rng)

    def merit(self, points: Array, pending: Array, is_bold: bool) -> Array:
        """Lower is better: Q - kappa * sqrt(beta), plus a charge for the risk of being unusable."""
        offsets = np.vstack([self.offsets(points), 0 * self.origin])  # the centre comes last
        mean, deviation = self.loss.predict(offsets, self._visited(pending))
        mean += self._risk(offsets)
        decrease, deviation = mean[-1] - mean[:-1], deviation[:-1]
        kappa = _BOLD_KAPPA if is_bold else np.interp(len(self.rows), _KAPPA_TRIALS, _KAPPAS)
        if not is_bold and not len(pending):
            # As in NEWUOA, geometry has to wait while the model promises a real decrease.
            best = (decrease + _SMALL_KAPPA * deviation).argmax()
            noise = self.loss.noise[self.loss.sample.values.argmin()]
            if decrease[best] > _CREDIBLE * np.sqrt(deviation[best] ** 2 + noise):
                kappa = _SMALL_KAPPA
        return -decrease - kappa * deviation

    def _recentre(self) -> None:
        # Scatter beyond a stated error is real, so only the stated part of it is discounted.
        noise = np.where(np.isnan(self._errors), self.loss.noise, self.loss.sample.known_noise)
        beliefs = np.where(self._contenders[self.rows], self.loss.denoised(noise), np.inf)
        if (best := int(self.rows[beliefs.argmin()])) != self.centre:
            self.centre = best
            self.loss = self.loss.recentred(self._vectors[self.rows] - self.origin)


def _tamed(history: History, hidden: Mask) -> History:
    """The history with its outliers tamed, unless that would leave nothing eligible."""
    tamed = replace(history, values=tame(np.where(hidden, np.nan, history.values)))
    return tamed if tamed.eligible.any() else history


def contenders(history: History) -> Mask:
    """The trials that may be the centre: the eligible ones, or else the nearest to that."""
    if history.eligible.any():
        return history.eligible
    excess = np.fmax(history.constraints, 0.0).clip(max=1e100).sum(axis=1)
    return history.succeeded & (excess == excess[history.succeeded].min())


def _limit_columns(history: History, is_modelled: Mask) -> list[Array]:
    """What must not exceed 0, and has done so: each constraint, and a mark of failure.

    Failures are modelled apart from the loss, so that they cannot bend it.
    """
    columns = [*history.constraints.T, np.where(history.succeeded, -1.0, 1.0)]
    return [column for column in columns if (column[is_modelled] > 0).any()]
