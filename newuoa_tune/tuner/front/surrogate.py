"""A history of several objectives, modelled around one trial of its front."""

from __future__ import annotations

import copy
from dataclasses import replace
import numpy as np
from scipy.special import ndtri

from ..dimensions import Array
from ..features import Features
from ..history import History
from ..losses import LossScale
from ..model import Model, Quadratics
from ..prior import Prior
from ..surrogate import LocalModels, contenders
from .dominance import non_dominated
from .hypervolume import random_rays, stretches

OFFSET = 1.0
PESS = 0.3
MARGIN = 0.1
QUANT = 0.75
KAPPA = 1.0
MODE = "ei"
SAMPLES = 16
INFLATE = 1.0
ALPHA = 1.0
MIDDLE = False
FIRSTQ = 0
CAP = 99
TOP = 99
LIN = False
EVERY = 0

class Scale(LossScale):
    def undo(self, scaled):
        if not LIN:
            return super().undo(scaled)
        logs = self._zero + self._deviation * scaled - np.log(self._offset)
        return self._least + self.spread * self._offset * np.where(logs > 0, np.expm1(logs), logs)


class FrontSurrogate(LocalModels):
    def __init__(self, features, history, noise, priors, rng):
        rows = np.flatnonzero(contenders(history))
        losses = history.values
        ok = losses[history.succeeded]
        self.rays = random_rays(history.n_objectives, rng)
        self._frame(losses[rows], ok)
        lengths = stretches(self.unit(losses[rows]), self.rays)
        ranks = np.full(len(history), np.inf)
        ranks[rows] = (lengths.max(axis=0) - lengths).min(axis=1)
        centre = int(rows[lengths[:, 0].argmax()])
        super().__init__(features, history, np.zeros(len(history), bool), centre, ranks)
        self.scales, self.models = [], []
        beliefs = losses.copy()
        for j in range(history.n_objectives):
            column, errors = losses[self.rows, j], history.errors[self.rows, j]
            errors = errors if noise is None else np.where(np.isnan(errors), noise, errors)
            lo, md = column.min(), np.median(column)
            if md > lo and TOP < 99:
                top = lo + TOP * (md - lo)
                column = np.where(column > top, top + (md - lo) * np.log1p(np.log1p(np.abs(column - top) / (md - lo))), column)
            scale = Scale(column, OFFSET, PESS)
            sample = self._scaled_sample(scale, column, errors)
            model = Model(sample, priors[j] if priors else self.fit(sample))
            self.scales.append(scale)
            self.models.append(model)
            part = np.where(np.isnan(errors), model.noise, sample.known_noise)
            beliefs[self.rows, j] = scale.undo(model.denoised(part))
        self._fit_limits()
        self._frame(beliefs[rows], ok)
        lengths = stretches(self.unit(beliefs[rows]), self.rays)
        self.leaders = rows[lengths.argmax(axis=0)]
        self.reach = lengths.max(axis=0)
        self.draws = np.column_stack([rng.permutation(ndtri((np.arange(SAMPLES) + .5) / SAMPLES)) for _ in self.models])

    def _frame(self, losses, ok):
        front = losses[non_dominated(losses)]
        self.ideal, nadir = front.min(axis=0), front.max(axis=0)
        poor = np.quantile(ok[:FIRSTQ or None], QUANT, axis=0)
        span = np.maximum(np.minimum((nadir - self.ideal) * (1 + MARGIN), CAP * (poor - self.ideal)), poor - self.ideal)
        self.span = np.where(span > 0, span, np.ptp(ok, axis=0) + 1e-300)

    def unit(self, losses):
        return (losses - self.ideal) / self.span

    def around(self, centre):
        if centre == self.centre:
            return self
        other = copy.copy(self)
        other.centre = centre
        shift = self.origin - other.origin
        other.models = [m.recentred(m.sample.offsets + shift) for m in self.models]
        other.limits = [(m.recentred(m.sample.offsets + shift), l) for m, l in self.limits]
        return other

    def quadratics(self, amplitudes, rng):
        weights = rng.dirichlet(np.full(len(self.models), ALPHA), 2 * len(amplitudes)).T
        gradients, hessians = zip(*(m.quadratics(amplitudes, rng) for m in self.models))
        return Quadratics(np.einsum("kc,kci->ci", weights, gradients), np.einsum("kc,kcij->cij", weights, hessians))

    def merit(self, points, pending):
        offsets, visited = self.offsets(points), self._visited(pending)
        mean, dev = np.array([m.predict(offsets, visited) for m in self.models]).transpose(1, 2, 0)
        k = len(self.models)
        if MODE == "ucb":
            scaled = (mean - KAPPA * dev)[:, None]
        else:
            scaled = mean[:, None] + dev[:, None] * (INFLATE * self.draws - KAPPA)
        losses = np.stack([s.undo(scaled[..., j].clip(max=20)) for j, s in enumerate(self.scales)], axis=-1)
        lengths = stretches(self.unit(losses).astype(np.float32), self.rays.astype(np.float32)).clip(0)
        excess = lengths**k - (self.reach.clip(0)**k).astype(np.float32)
        gain = excess.clip(0).mean(axis=(1, 2))
        near = excess.max(axis=(1, 2))
        return np.where(gain > 0, -np.log(gain + 1e-30), 100 - near) + self._risk(offsets)
