"""Type aliases shared by the engine's modules."""

from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]

BallSolver = Callable[[Array, Array, float], Array]
"""Maps (g, H, radius) to an approximate minimiser of g.d + d.H.d/2 over |d| <= radius."""
