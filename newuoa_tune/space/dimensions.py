"""The values that one parameter can take, and their coordinates.

An ordered dimension maps its lowest value to 0 and its highest to 1. An unordered one uses the
position of a choice as its coordinate.
"""

from __future__ import annotations

import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Set
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from itertools import islice
from numbers import Integral
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .choice_lookup import ChoiceIndex, bucket, identical
from .choice_lookup import is_number as is_number

Array = NDArray[np.floating[Any]]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

MAX_CHOICES = 1_000_000

_GRID_TOLERANCE = 1e-8  # of a step, as in Optuna
_TAIL = 0.005  # probability cut from each unbounded end of a distribution
_NARROW = 1e-6  # of its low end: over so narrow a range a logarithm is straight, but loses digits
_FIELDS = attrgetter("low", "high", "log", "step")
_HAIR = 1e-12  # so fine that a minimum on a bound is still found to 1e-8


def _is_finite(value: Any) -> bool:
    try:
        return is_number(value) and math.isfinite(value)
    except OverflowError:  # an int beyond the floats
        return False


class Dimension(ABC):
    """The values of one parameter."""

    ordered: bool = True

    @property
    @abstractmethod
    def size(self) -> float:
        """The number of values, or infinity."""

    @abstractmethod
    def __contains__(self, value: object) -> bool:
        """Whether the value is one of this dimension's."""

    @abstractmethod
    def _encode(self, value: Any) -> float:
        """The coordinate of a value: outside [0, 1] if out of range, NaN if it has none."""

    @abstractmethod
    def _decode(self, coordinate: float) -> Any:
        """The legal value nearest to a coordinate."""

    def _snap(self, coordinates: Array) -> Array:
        """The coordinates of the nearest legal values."""
        return coordinates

    def _grid(self) -> Iterator[float]:
        """Every coordinate of a finite dimension."""
        last = int(self.size) - 1
        return (i / max(last, 1) if self.ordered else float(i) for i in range(last + 1))


class _Range(Dimension):
    """What `Real` and `Integer` share: two ends, a scale, and perhaps a grid."""

    low: float
    high: float
    log: bool
    step: float | None

    def _check(self) -> None:
        if not all(_is_finite(end) for end in (self.low, self.high)):
            raise ValueError(f"{self!r}: low and high must be finite numbers.")
        if self.low > self.high:
            raise ValueError(f"{self!r}: low is above high; swap them.")
        if not _is_finite(self.high - self.low):
            raise ValueError(f"{self!r}: the width overflows; narrow the range.")
        if not isinstance(self.log, bool | np.bool_):
            raise ValueError(f"{self!r}: log must be True or False.")
        if self.log and self.low <= 0:
            raise ValueError(
                f"{self!r}: a log scale has no zero or negative values; "
                "start the range above 0, or use a linear scale."
            )
        if self.step is not None and not (is_number(self.step) and 0 < self.step < math.inf):
            raise ValueError(f"{self!r}: step must be a positive number.")

    def _store(self, **values: float) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    @property
    def size(self) -> float:
        if self.step is None:
            return 1 if self.low == self.high else math.inf
        return round((self.high - self.low) / self.step) + 1

    def __contains__(self, value: Any) -> bool:
        if not (is_number(value) and self.low <= value <= self.high):
            return False
        steps = 0.0 if self.step is None else (value - self.low) / self.step
        return bool(abs(steps - round(steps)) <= _GRID_TOLERANCE)

    def _encode(self, value: Any) -> float:
        if not _is_finite(value) or (self.log and value <= 0):
            return math.nan
        if self.low == self.high:
            return 0.0
        if self._is_curved:
            return (math.log(value) - math.log(self.low)) / self._log_width()
        exact = float(value) if isinstance(value, float) or value != int(value) else int(value)
        return (exact - self.low) / (self.high - self.low)

    @property
    def _is_curved(self) -> bool:
        return self.log and self.high - self.low > _NARROW * self.low

    def _log_width(self) -> float:
        return math.log(self.high) - math.log(self.low)

    def _stretch(self, coordinate: float) -> float:
        """The number at a coordinate, before it is put on the grid."""
        if not 0 < coordinate < 1:
            return self.high if coordinate >= 1 else self.low
        if self._is_curved:
            return math.exp(math.log(self.low) + coordinate * self._log_width())
        return self.low + coordinate * (self.high - self.low)

    def _snap(self, coordinates: Array) -> Array:
        if self.low == self.high:
            return np.zeros_like(coordinates)
        if self.step is None:
            return coordinates
        if self._is_curved:
            width = self._log_width()
            return np.log(np.rint(self.low * np.exp(coordinates * width)) / self.low) / width
        last = float(self.size - 1)
        return np.rint(coordinates * last) / last

    def _grid(self) -> Iterator[float]:
        return (self._encode(self.low + i * (self.step or 0)) for i in range(int(self.size)))


@dataclass(frozen=True)
class Real(_Range):
    """A range of floats, with both ends included.

    Parameters
    ----------
    low, high : float
        The ends. Equal ends make a constant.
    log : bool, default=False
        Search on a logarithmic scale; needs ``low > 0``.
    step : float, default=None
        Allow only ``low + k * step``; `high` is lowered onto that grid. Not with `log`.

    Examples
    --------
    >>> Real(1e-4, 1, log=True)
    Real(low=0.0001, high=1.0, log=True, step=None)
    """

    low: float
    high: float
    _: KW_ONLY
    log: bool = False
    step: float | None = None

    def __post_init__(self) -> None:
        self._check()
        self._store(low=float(self.low), high=float(self.high))
        if self.step is not None:
            if self.log:
                raise ValueError(f"{self!r}: step and log exclude each other; drop one.")
            self._store(step=float(self.step))
            last = math.floor((self.high - self.low) / self.step + _GRID_TOLERANCE)
            self._store(high=min(self.high, self._grid_value(last * self.step)))

    def _grid_value(self, offset: float) -> float:
        """``low + offset`` without rounding debris, so that three steps of 0.1 give 0.3."""
        return round(self.low + offset, 10 - math.floor(math.log10(self.step or 1)))

    def _decode(self, coordinate: float) -> float:
        value = self._stretch(float(coordinate))
        if self.step is not None and self.low < value < self.high:
            value = self._grid_value(round((value - self.low) / self.step) * self.step)
        return min(max(value, self.low), self.high)


class OpenReal(Real):
    """A range of floats whose ends are never proposed, as a random draw would never hit them.

    Estimators often refuse an end: ``uniform(0, 4)`` is a usual prior for C, which must be
    positive. The ends may still be told, so this holds the values of a `Real`, and equals it.
    """

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Real) and _FIELDS(self) == _FIELDS(other)

    __hash__ = Real.__hash__

    @cached_property
    def _inner_ends(self) -> tuple[float, float]:
        low, high = self.low, self.high
        if self.step is not None:
            return low, high
        unit = min(high - low, 1.0)
        first = max(low + _HAIR * (min(unit, low) if self.log else unit), math.nextafter(low, high))
        last = min(high - _HAIR * unit, math.nextafter(high, low))
        return (first, last) if first <= last else (low, high)

    def _encode(self, value: Any) -> float:
        first, last = self._inner_ends
        if is_number(value) and value in (first, last):
            value = self.low if value == first else self.high
        return super()._encode(value)

    def _decode(self, coordinate: float) -> float:
        first, last = self._inner_ends
        return min(max(super()._decode(coordinate), first), last)


@dataclass(frozen=True)
class Integer(_Range):
    """A range of integers, with both ends included.

    Parameters
    ----------
    low, high : int
        The ends. Equal ends make a constant.
    log : bool, default=False
        Search on a logarithmic scale; needs ``low >= 1``.
    step : int, default=1
        Allow only ``low + k * step``; `high` is lowered onto that grid. Not with `log`.

    Examples
    --------
    >>> Integer(10, 105, step=10)
    Integer(low=10, high=100, log=False, step=10)
    """

    low: int
    high: int
    _: KW_ONLY
    log: bool = False
    step: int = 1

    def __post_init__(self) -> None:
        self._check()
        if self.step is None or any(x != int(x) for x in (self.low, self.high, self.step)):
            raise ValueError(f"{self!r}: low, high and step must be whole numbers; or use Real.")
        if self.log and self.step != 1:
            raise ValueError(f"{self!r}: step and log exclude each other; drop one.")
        low, high, step = int(self.low), int(self.high), int(self.step)
        self._store(low=low, high=high - (high - low) % step, step=step)

    @property
    def size(self) -> int:
        return (self.high - self.low) // self.step + 1

    def __contains__(self, value: Any) -> bool:
        if is_number(value) and isinstance(value, Integral):
            return int(value) in range(self.low, self.high + 1, self.step)
        return super().__contains__(value)

    def _decode(self, coordinate: float) -> int:
        coordinate, last = float(coordinate), self.size - 1
        if not 0 < coordinate < 1:
            return self.high if coordinate >= 1 else self.low
        # Steps are counted from low, since floats cannot tell large integers apart.
        steps = round(
            self._stretch(coordinate) - self.low if self._is_curved else coordinate * last
        )
        return min(max(self.low + steps * self.step, self.low), self.high)


def check_choice_count(count: int) -> None:
    if count > MAX_CHOICES:
        raise ValueError(
            f"there are more choices than the limit of {MAX_CHOICES:,}; "
            "write numbers as Real or Integer, or leave some choices out."
        )


@dataclass(frozen=True, eq=False)
class Categorical(Dimension):
    """A choice among any objects, hashable or not.

    Parameters
    ----------
    choices : sequence
        The objects. They are handed out as they are, never copied or converted. There may be
        up to 1,000,000.
    ordered : bool, default=False
        Whether neighbours in `choices` behave alike, as sizes do. An ordered choice is searched
        like a range, which takes fewer trials.

    Examples
    --------
    >>> Categorical([None, {0: 5, 1: 1}])
    Categorical(choices=(None, {0: 5, 1: 1}), ordered=False)
    """

    choices: tuple[Any, ...]
    ordered: bool = False

    def __init__(self, choices: Iterable[Any], *, ordered: bool = False) -> None:
        if isinstance(choices, str | bytes | Set | Mapping) or not isinstance(choices, Iterable):
            raise ValueError(f"Categorical({choices!r}): give the choices as a list.")
        object.__setattr__(self, "choices", tuple(islice(choices, MAX_CHOICES + 1)))
        object.__setattr__(self, "ordered", bool(ordered))
        if not self.choices:
            raise ValueError("Categorical([]): give at least one choice.")
        check_choice_count(self.size)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Categorical)
            and (self.ordered, self.size) == (other.ordered, other.size)
            and all(map(identical, self.choices, other.choices))
        )

    def __hash__(self) -> int:
        return hash((self.size, self.ordered, bucket(self.choices)))

    @property
    def size(self) -> int:
        return len(self.choices)

    def __contains__(self, value: object) -> bool:
        return self._position(value) is not None

    @cached_property
    def _index(self) -> ChoiceIndex:
        return ChoiceIndex(self.choices)

    def __getstate__(self) -> dict[str, Any]:
        return {"choices": self.choices, "ordered": self.ordered}  # hashes do not outlive a process

    def _position(self, value: object) -> int | None:
        return self._index.position(value)

    @property
    def _spacing(self) -> int:
        return max(self.size - 1, 1) if self.ordered else 1

    def _encode(self, value: Any) -> float:
        position = self._position(value)
        return math.nan if position is None else position / self._spacing

    def _decode(self, coordinate: float) -> Any:
        return self.choices[min(max(round(coordinate * self._spacing), 0), self.size - 1)]

    def _snap(self, coordinates: Array) -> Array:
        return np.minimum(np.rint(coordinates * self._spacing), self.size - 1) / self._spacing


@dataclass(frozen=True)
class Quantiles(Dimension):
    """A continuous distribution, searched on the scale of its quantiles."""

    label: str
    cdf: Callable[[float], float] = field(repr=False, compare=False)
    inverse_cdf: Callable[[float], float] = field(repr=False, compare=False)
    support: tuple[float, float]

    @property
    def size(self) -> float:
        return math.inf

    @property
    def _probabilities(self) -> tuple[float, float]:
        low, high = self.support
        return (0.0 if math.isfinite(low) else _TAIL, 1.0 if math.isfinite(high) else 1 - _TAIL)

    def __contains__(self, value: Any) -> bool:
        return _is_finite(value) and 0 < self.cdf(value) < 1

    def _encode(self, value: Any) -> float:
        first, last = self._probabilities
        probability = float(self.cdf(value)) if is_number(value) else math.nan
        # Rounded, because a cdf undoes its inverse only to the last digit or so.
        return round((probability - first) / (last - first), 12) + 0.0

    def _decode(self, coordinate: float) -> float:
        first, last = self._probabilities
        # A distribution never draws the ends of its support, and estimators often refuse them:
        # expon() is a usual prior for C, which must be positive.
        probability = min(max(first + coordinate * (last - first), 1e-6), 1 - 1e-6)
        # Under a steep density even those quantiles round to an end.
        low, high = self.support
        least = max(math.nextafter(low, high), low + sys.float_info.min)
        greatest = min(math.nextafter(high, low), high - sys.float_info.min)
        return min(max(float(self.inverse_cdf(probability)), least), greatest)
