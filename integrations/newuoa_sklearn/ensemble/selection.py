"""Choose the members and their weights."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from newuoa_tune.space.dimensions import Array

from .. import budget

_ROUNDS = 16
_LEAST_POOL = 15


def pool_size(ensemble_size: int) -> int:
    """From how many of the best candidates the members are chosen."""
    return max(_LEAST_POOL, ensemble_size)


def choose_weights(
    pool: Sequence[Array],
    score: Callable[[Array], float],
    truth: Array | None,
    size: int,
    admits: Callable[[list[int]], bool] | None = None,
    deadline: float = math.inf,
) -> Array:
    """Weights for the predictions in the pool, whose first is the best; at most `size` are > 0.

    Each round gives one more vote to the candidate that raises the mean's score most (Caruana and
    others, "Ensemble selection from libraries of models"). A metric such as accuracy leaves many
    ties; the mean that is nearest to the `truth` then wins.

    `admits` says whether there is time to fit some members. The rounds end at the `deadline`.
    """
    votes, total = np.zeros(len(pool)), pool[0].copy()
    votes[0] = 1
    alone = best = score(total)
    for count in range(2, max(size, _ROUNDS) + 1):
        is_full = np.count_nonzero(votes) == size
        if budget.now() > deadline:
            break
        members = np.flatnonzero(votes).tolist()
        others = [] if is_full else [i for i in range(len(pool)) if i not in members]
        allowed = sorted(members + [i for i in others if not admits or admits([*members, i])])
        scores = {i: score((total + pool[i]) / count) for i in allowed}
        best = max((s for s in scores.values() if math.isfinite(s)), default=-math.inf)
        tied = [i for i in allowed if scores[i] == best] or [0]
        if truth is not None and len(tied) > 1:
            tied.sort(key=lambda i: np.square((total + pool[i]) / count - truth).sum())
        votes[tied[0]] += 1
        total += pool[tied[0]]
    return votes / votes.sum() if best >= alone else np.eye(len(pool))[0]
