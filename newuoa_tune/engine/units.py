"""The length of each variable's first steps.

Powell takes one `rho_beg` for all variables, and leaves their scaling to the user. This departs
from him: a range too narrow for the steps is rescaled, and if `rho_beg` is left open, so is the
start. The steps then follow the size of x0, and the first values may revise them.
"""

import numpy as np

from newuoa_tune.engine._types import Array

_NARROW = 0.2  # a range under this is rescaled, and does not shrink the default radius
_OF_START = 0.9  # under 1, so that the steps stay short of zero, where many functions fail
_LEAST_RELATIVE = 1e-8  # of a starting value, so that the steps are not lost in rounding
_VERY_UNEQUAL = 1e3
_FAR_OVER = 1e6
_WORTH_NEW_POINTS = 8.0  # the least factor of a revision


class FirstUnits:
    """The lengths of the first steps, with the limits between which they may be revised.

    Attributes
    ----------
    rho_beg : float
        As given, or else 1, or a quarter of the narrowest range if that is less.
    lengths : ndarray of shape (n,)
    """

    def __init__(self, x0: Array, width: Array, rho_beg: float | None) -> None:
        self.rho_beg = rho_beg or float(width[width >= _NARROW].min(initial=4.0) / 4)
        plain = np.where(width < 2 * self.rho_beg, width / 4, self.rho_beg)
        self.lengths = self._least = self._most = plain
        if rho_beg is None:
            # A small entry may be its variable's scale, or only near zero. The values will tell.
            own = np.minimum(np.where(x0 != 0, _OF_START * np.abs(x0), plain), width / 4)
            self.lengths = np.maximum(own, plain)
            self._least = np.maximum(np.minimum(own, plain), _LEAST_RELATIVE * own)
            # Likewise, a range far wider than another may be a true scale or a loose limit.
            is_wide = np.isfinite(width) & (width / _VERY_UNEQUAL > width.min(initial=np.inf))
            self._most = np.where(is_wide, width / 4, self.lengths)

    def revise(self, changes: Array, value: float) -> bool:
        """Shorten steps that had an outsize effect, or else lengthen those that had hardly any.

        `changes`, of shape (2, n), holds what the steps on each axis added to the start's `value`.
        The result tells whether the lengths are new. They are shortened only the first time.
        """
        effects = np.abs(changes).max(axis=0)
        seen = effects[np.isfinite(effects) & (effects > 0)]
        # The least effect is the yardstick, unless even that step went far over a valley.
        least = seen.min() if len(seen) else 0.0
        are_all_long = changes.min() > _FAR_OVER * abs(value)
        usual = abs(value) if are_all_long else max(abs(value), least)
        shares = np.fmin(effects / seen.max(initial=1e-300), 1.0).clip(1e-12)
        shorter = np.fmin(self.lengths * np.sqrt(usual / effects), self.lengths).clip(self._least)
        longer = np.minimum(self.lengths / np.sqrt(shares), self._most)
        old = self.lengths
        if (_WORTH_NEW_POINTS * shorter < old).any():
            self.lengths = shorter
        elif (longer > _WORTH_NEW_POINTS * old).any():
            self.lengths = longer
        self._least = self.lengths
        return self.lengths is not old
