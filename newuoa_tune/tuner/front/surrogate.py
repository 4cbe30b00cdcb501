"""A history of several objectives, modelled around one trial of its front."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy.special import ndtri

from newuoa_tune.space.dimensions import Array

from ..history import History
from ..model.features import Features
from ..model.loss_scale import LossScale
from ..model.prior import Prior
from ..model.regression import Quadratics, RegressionModel
from ..model.surrogate import WINDOW, LocalModels, Neighbourhood, contenders
from .gains import Reach, ReferenceBox, above_floors, dominated_volume, log_gain

# All of an objective's range counts on a front, so its scale is flatter than a lone loss's.
_OFFSET, _PESSIMISM = 1.0, 0.0
# Of an objective's usual span. Half of a front's trials can sit at one objective's floor, and a
# scale that zoomed in on them would flatten all the others.
_LEAST_SPREAD = 0.5
_HOPELESS = 20.0  # deviations of the scaled losses; more would overflow
_DRAWS = 16  # from the models at each candidate, over which its gain is averaged
_EVENNESS = 2.0  # of the weights in a step's sum of objectives; they follow Dirichlet's law
_CAUTION = 3.0  # the gain is optimistic, and never used up where no trial is usable


class ModelledFront(Neighbourhood):
    """The trials that the models see, around the one that scores highest on the first ray.

    The history needs a trial that succeeded. Objectives that have not varied are left out.
    """

    def __init__(
        self,
        features: Features,
        history: History,
        noise: float | None,
        reach: Reach,
        rays: Array,
    ) -> None:
        varies = np.ptp(history.values[history.succeeded], axis=0) > 0
        self._objectives = np.flatnonzero(varies).tolist() or [0]
        self._losses, self._rays = history.values[:, self._objectives], rays[:, self._objectives]
        self._rays /= np.linalg.norm(self._rays, axis=1, keepdims=True)
        self._contenders = rows = np.flatnonzero(contenders(history))
        self._box = ReferenceBox(self._losses[rows], self._losses[history.succeeded], reach)
        scores = dominated_volume(self._box.scale(self._losses[rows]), self._rays)
        self.leaders = rows[scores.argmax(axis=0)]
        """For each ray, the index of the trial that scores highest on it."""
        lags = np.full(len(history), np.inf)  # behind the front, where each trial is nearest to it
        lags[rows] = (scores.max(axis=0) - scores).min(axis=1)
        nothing = np.zeros(len(history), dtype=bool)
        super().__init__(features, history, nothing, int(self.leaders[0]), lags)

        losses, errors = self._losses[self.rows].T, history.errors[self.rows][:, self._objectives].T
        self._errors = errors if noise is None else np.where(np.isnan(errors), noise, errors)
        self._scales = [
            LossScale(column, _OFFSET, _PESSIMISM, _LEAST_SPREAD * span)
            for column, span in zip(losses, self._box.usual_spans, strict=True)
        ]
        self._samples = list(map(self._scaled_sample, self._scales, losses, self._errors))

    def fit_priors(self) -> dict[int, Prior]:
        """A prior for the index of each objective that is modelled."""
        return dict(zip(self._objectives, map(self.fit, self._samples), strict=True))


class FrontSurrogate(ModelledFront, LocalModels):
    """One model for each objective. A prior is fitted for any that `priors` lacks."""

    def __init__(
        self,
        features: Features,
        history: History,
        noise: float | None,
        reach: Reach,
        rays: Array,
        priors: Mapping[int, Prior],
        rng: np.random.Generator,
    ) -> None:
        super().__init__(features, history, noise, reach, rays)
        self._models = [
            RegressionModel(sample, priors.get(objective) or self.fit(sample))
            for objective, sample in zip(self._objectives, self._samples, strict=True)
        ]
        self._fit_limits()
        quantiles = ndtri((np.arange(_DRAWS) + 0.5) / _DRAWS)
        self._draws = np.column_stack([rng.permutation(quantiles) for _ in self._models])

    def quadratics(self, amplitudes: Array, rng: np.random.Generator) -> Quadratics:
        """Sums of the objectives' perturbed quadratics, each with its own random weights."""
        parts = [model.quadratics(amplitudes, rng) for model in self._models]
        weights = rng.dirichlet(np.full(len(parts), _EVENNESS), len(parts[0].gradients))
        return Quadratics(
            np.einsum("ck,kci->ci", weights, [part.gradients for part in parts]),
            np.einsum("ck,kcij->cij", weights, [part.hessians for part in parts]),
        )

    def merit(self, points: Array, pending: Array, kappa: float) -> Array:
        """Lower is better: minus the log of the front's gain, plus a charge for risk.

        Each of two objectives is taken to be `kappa` deviations better than its model says. More
        objectives share that, since being lucky in all of them is less likely.
        """
        offsets = self.offsets(points)
        if not self.history.eligible.any() and self.limits:  # there is no front to add to yet
            return self._risk(offsets)
        means, deviations = self._predict(offsets, self._visited(pending))
        luck = kappa / max(len(self._models) - 1, 1)
        outcomes = self._in_box(means[:, None] + deviations[:, None] * (self._draws - luck))
        outcomes = above_floors(outcomes, self._box.scale(self._losses[self.history.succeeded]))
        front = dominated_volume(self._expected_trials(pending), self._rays).max(axis=0)
        gain = log_gain(dominated_volume(outcomes, self._rays), front)
        return _CAUTION * self._risk(offsets) - gain

    def _expected_trials(self, pending: Array) -> Array:
        """The losses to beat: the contenders' without noise, and the pending points' means."""
        losses = self._losses.copy()
        for column, model in enumerate(self._models):
            # Scatter beyond a stated error is real, so only the stated part of it is discounted.
            noise = np.where(np.isnan(self._errors[column]), model.noise, model.sample.known_noise)
            losses[self.rows, column] = self._scales[column].undo(model.denoised(noise))
        expected = self._box.scale(losses[self._contenders])
        if not len(pending):
            return expected
        means, _ = self._predict(self.offsets(pending[-WINDOW:]))
        return np.vstack([expected, self._in_box(means)])

    def _predict(self, offsets: Array, visited: Array | None = None) -> tuple[Array, Array]:
        """The scaled means and deviations, with a column for each objective."""
        means, deviations = zip(*(m.predict(offsets, visited) for m in self._models), strict=True)
        return np.column_stack(means), np.column_stack(deviations)

    def _in_box(self, scaled: Array) -> Array:
        """From the models' scales to that of the reference box."""
        scaled = scaled.clip(max=_HOPELESS)
        losses = [scale.undo(scaled[..., column]) for column, scale in enumerate(self._scales)]
        return self._box.scale(np.stack(losses, axis=-1))
