"""Powell's NEWUOA, kept inside bounds by an affine-scaling trust-region step.

This package is internal. Users reach it through `newuoa_tune.minimize`.
"""

from newuoa_tune.engine.newuoa import Newuoa
from newuoa_tune.engine.stop import Stop

__all__ = ["Newuoa", "Stop"]
