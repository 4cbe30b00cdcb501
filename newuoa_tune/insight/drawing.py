"""The marks of the pictures: trials, curves, surfaces and the trust region."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ..space.dimensions import Array, Mask
from .canvas import literal
from .landscape import Landscape
from .record import Record
from .rulers import Ruler

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BLUE, _ORANGE, _RED = "#0072b2", "#e69f00", "#d55e00"
_TRIAL: dict[str, Any] = {"s": 18, "color": "0.35", "alpha": 0.7, "linewidths": 0, "zorder": 3}
_BEST: dict[str, Any] = {"marker": "*", "s": 170, "color": _ORANGE, "edgecolors": "k", "zorder": 5}
_FAILED: dict[str, Any] = {"marker": "x", "s": 28, "color": _RED, "clip_on": False, "zorder": 4}
_POINT = _TRIAL | {"color": "w", "alpha": 1, "edgecolors": "k", "linewidths": 0.7, "clip_on": False}
_FENCE = 6.0  # times the upper quartile's distance from the best; worse values are off the scale


def spread(ruler: Ruler, rows: Mask) -> Array:
    """The places of some trials. Those with one choice are moved apart a little."""
    shifts = np.random.default_rng(ruler.axis).uniform(-0.15, 0.15, rows.sum())
    return ruler.trials(rows) + ruler.has_choices * shifts


def scatter(ax: Axes, places: Any, label: str, style: dict[str, Any]) -> None:
    if len(places[0]):
        ax.scatter(*places, label=label, **style)


def _kinds(record: Record, style: dict[str, Any]) -> list[tuple[str, Mask, dict[str, Any]]]:
    """The trials that have a value, by label and style. Those that cannot be best are hollow."""
    history = record.history
    cut_short = history.succeeded & ~history.is_final
    hollow = style | {"color": "none", "edgecolors": style.get("edgecolors", "0.35")}
    hollow |= {"linewidths": 0.9}
    return [
        (record.unit, history.eligible, style),
        (
            "dropped" if record.unit == "candidate" else "pruned",
            cut_short,
            hollow | {"marker": "D"},
        ),
        (
            "infeasible",
            history.succeeded & ~history.eligible & ~cut_short,
            hollow | {"marker": "s"},
        ),
    ]


def worst_shown(record: Record) -> float:
    """The worst loss that is drawn to scale. A few awful ones would flatten all the rest."""
    losses = np.unique(record.losses[record.history.succeeded])
    if len(losses) < 6:
        return float(losses.max(initial=-np.inf))
    rises = losses - losses[0]
    apart = rises[rises >= 1e-2 * rises[-5]]  # the crowd at a converged minimum does not count
    return float(losses[rises <= _FENCE * np.quantile(apart, 0.75, method="lower")].max())


def spans_decades(record: Record) -> bool:
    """Whether the values are losses that fall through several powers of ten."""
    losses = record.losses[record.history.succeeded]
    return bool(
        record.sign > 0 and losses.size and 0 < losses.min() < np.quantile(losses, 0.9) / 1e3
    )


def draw_trials(ax: Axes, record: Record, rows: Mask, places: Array, is_log: bool = False) -> None:
    """Draw some trials' values. Failures, and values off the scale, go on the worse edge."""
    losses, fence = record.losses[rows], np.nanmax(record.losses) if is_log else worst_shown(record)
    values, shown = record.sign * losses, losses <= fence
    is_best = np.flatnonzero(rows) == record.best()
    for label, kind, style in _kinds(record, _TRIAL):
        marked = kind[rows] & shown
        scatter(ax, (places[marked], values[marked]), label, style)
    scatter(ax, (places[is_best], values[is_best]), "best", _BEST)
    ax.set_ylabel(literal(record.quantity))
    least = np.fmin.reduce(record.losses)
    if is_log:
        ax.set(yscale="log", ylim=(least / 3, fence * 3))
    elif fence > least:
        margin = 0.1 * (fence - least)
        ax.set(ylim=sorted([record.sign * (least - margin), record.sign * (fence + margin)]))
    off_scale = _TRIAL | {"marker": "^" if record.sign > 0 else "v", "s": 36, "clip_on": False}
    for label, marked, style in [
        ("off the scale", losses > fence, off_scale),
        ("failed", np.isnan(losses), _FAILED),
    ]:
        edge = np.full(marked.sum(), float(record.sign > 0))
        scatter(ax, (places[marked], edge), label, style | {"transform": ax.get_xaxis_transform()})
    ax.update_datalim([(place, 1.0) for place in places], updatey=False)
    ax.autoscale_view(scaley=False)


def draw_points(ax: Axes, record: Record, across: Ruler, up: Ruler) -> None:
    """Mark where the trials lie that have both parameters."""
    rows = record.having(across.axis, up.axis)
    places = np.array([spread(across, rows), spread(up, rows)])
    failed, is_best = np.isnan(record.losses[rows]), np.flatnonzero(rows) == record.best()
    for label, kind, style in _kinds(record, _POINT):
        scatter(ax, places[:, kind[rows]], label, style)
    scatter(ax, places[:, failed], "failed", _FAILED)
    scatter(ax, places[:, is_best], "best", _BEST | {"clip_on": False})


def draw_curve(ax: Axes, landscape: Landscape, ruler: Ruler) -> None:
    grid = ruler.grid()
    sections = [landscape.section({ruler.axis: grid}, deviations) for deviations in (0, -1, 1)]
    middle, low, high = landscape.record.sign * np.array(sections)
    places = ruler.places(grid)
    if ruler.dimension.ordered:
        ax.plot(places, middle, color=BLUE, label="model")
        ax.fill_between(places, low, high, color=BLUE, alpha=0.15, linewidth=0)
    else:
        ax.hlines(middle, places - 0.3, places + 0.3, color=BLUE, label="model")
        ax.bar(places, high - low, 0.6, low, color=BLUE, alpha=0.15)


def draw_surface(ax: Axes, landscape: Landscape, across: Ruler, up: Ruler) -> None:
    """Colour the model's values. The levels crowd near the best, where differences count."""
    from matplotlib import colors, ticker

    record = landscape.record
    losses = landscape.section({ruler.axis: ruler.grid() for ruler in (across, up)})
    losses = losses.clip(max=np.nanmax(record.losses))
    least, most = np.fmin.reduce(losses, axis=None), np.fmax.reduce(losses, axis=None)
    if not most - least > 1e-12 * abs(least):
        return
    steps = least + (most - least) * np.linspace(0.0, 1.0, 13) ** 2.5
    levels, values = np.unique(record.sign * steps), record.sign * losses.T
    values = values.clip(levels[0], levels[-1])
    places = [ruler.places(ruler.grid()) for ruler in (across, up)]
    style: dict[str, Any] = {
        "cmap": "viridis_r" if record.sign > 0 else "viridis",
        "norm": colors.BoundaryNorm(levels, 256),
    }
    if across.has_choices or up.has_choices:
        surface: Any = ax.pcolormesh(_edges(across), _edges(up), values, **style)
    else:
        surface = ax.contourf(*places, values, levels=levels, **style)
    digits = math.ceil(math.log10(np.abs(levels).max() / np.diff(levels).min()))
    ax.figure.colorbar(
        surface,
        ax=ax,
        label=literal(f"{record.quantity}, as modelled"),
        ticks=levels[::2],
        format=ticker.StrMethodFormatter(f"{{x:.{max(digits, 3)}g}}"),
    )


def _edges(ruler: Ruler) -> Array:
    """The borders of the cells around the grid's places."""
    places = ruler.places(ruler.grid())
    margin = 0.5 * ruler.has_choices
    return np.r_[places[0] - margin, (places[:-1] + places[1:]) / 2, places[-1] + margin]


def draw_region(ax: Axes, landscape: Landscape, across: Ruler, up: Ruler) -> None:
    (left, right), (bottom, top) = (
        ruler.places(landscape.reach(ruler.axis)) + ruler.has_choices * np.array([-0.5, 0.5])
        for ruler in (across, up)
    )
    outline = [left, right, right, left, left], [bottom, bottom, top, top, bottom]
    ax.plot(*outline, "--", color="#e7298a", linewidth=2, clip_on=False, label="trust region")
