from __future__ import annotations
from functools import partial
import numpy as np
from ..base_proposer import BaseProposer, count_known, prior_rows
from ..candidates import candidates, along_edge
from ..design import scatter
from .surrogate import FrontSurrogate

RADII = (1.0, 0.5, 0.25)
OPEN = 0.09
ROUND2 = 0
DESIGN = 0
SCAL = 0
SCATTER = 0

class FrontProposer(BaseProposer):
    def _catch_up(self, history):
        self._keys = {p.tobytes() for p in history.points}
    _priors = (None, None)
    @property
    def _finished_keys(self):
        return self._keys

    def _preferences(self, history, number, fixed):
        rng = np.random.default_rng([self.seed, number])
        if count_known(history) < self._n_design + DESIGN or not self._has_contrast(history):
            yield from self._design(history, number, fixed, rng)
        priors = None
        if (rows := prior_rows(history)):
            if self._priors[0] != rows:
                s = FrontSurrogate(self._features, history.take(rows), self.noise, None, np.random.default_rng(0))
                self._priors = rows, [m.prior for m in s.models]
            priors = self._priors[1]
        s = FrontSurrogate(self._features, history, self.noise, priors, rng)
        radius = min(1.0, max(len(history), 3) * OPEN)
        if rng.random() < SCAL:
            from dataclasses import replace
            from ..surrogate import Surrogate
            w = rng.dirichlet([3, 3]); u = s.unit(history.values) * w
            t = Surrogate(self._features, replace(history, values=u.max(1) + u.sum(1), errors=history.errors[:, 0]), None, np.zeros(len(history), bool), None, None)
            rank = self._ranking(history, partial(t.merit, pending=history.pending, is_bold=False), radius, False)
            yield from rank(candidates(self.space, self._features, t, radius * .75, fixed, rng))
        rank = self._ranking(history, partial(s.merit, pending=history.pending), radius * min(RADII), False)
        points = rank(np.vstack([candidates(self.space, self._features, s.around(int(c)), radius * r, fixed, rng) for c, r in zip(s.leaders, RADII)]))
        if SCATTER:
            points = rank(np.vstack([points[:3], self.space.snap(scatter(self.space, rng))]))
        for r in ROUND2 or ():
            import copy
            from dataclasses import replace
            t = copy.copy(s)
            t.history = replace(history, points=np.vstack([history.points, points[:1]]))
            t._vectors = np.vstack([s._vectors, self._features(points[:1])])
            points = rank(np.vstack([points[:3], candidates(self.space, self._features, t.around(len(history)), radius * r, fixed, rng)]))
        yield from points
        yield from self._leftovers(history, 0, fixed, rng)
