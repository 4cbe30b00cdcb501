"""Pictures of a fitted search, a `Tuner` or an Optuna study. They need the ``plot`` extra."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from .insight import canvas, drawing
from .insight.front_drawing import draw_front
from .insight.importance import importance
from .insight.landscape import Landscape
from .insight.record import Record, front_of
from .insight.rulers import Ruler
from .insight.sources import record_of, records_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["plot_contour", "plot_convergence", "plot_front", "plot_parameters"]


def plot_convergence(source: Any, *, ax: Axes | None = None) -> Axes:
    """Draw each value in the order of evaluation, and the best so far.

    Parameters
    ----------
    source : NewuoaSearchCV, NewuoaBudgetSearchCV, Tuner or optuna.Study
        A fitted or interrupted search, a tuner that has been told results, or any sampler's study.
    ax : matplotlib.axes.Axes, default=None
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from newuoa_tune import Tuner
    >>> tuner = Tuner({"x": (-1.0, 1.0), "y": (-1.0, 1.0)}, seed=0)
    >>> for params in tuner.ask(8):
    ...     tuner.tell(params, params["x"] ** 2 + params["y"] ** 2)
    >>> plot_convergence(tuner).get_ylabel()
    'loss'
    """
    record = record_of(source)
    is_new, ax = ax is None, canvas.one_axes(ax)
    numbers = np.arange(1.0, len(record.losses) + 1)
    bests = np.fmin.accumulate(np.where(record.history.eligible, record.losses, np.nan))
    ax.step(numbers, record.sign * bests, where="post", color=drawing.BLUE, label="best so far")
    drawing.draw_trials(
        ax, record, np.full(len(numbers), True), numbers, is_log=drawing.spans_decades(record)
    )
    ax.set_xlabel(f"{record.unit}s evaluated")
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    canvas.legend([ax], on_figure=is_new)
    return ax


def plot_parameters(
    source: Any, names: str | Sequence[str] | None = None, *, ax: Any = None
) -> Any:
    """Draw the values against each parameter, with the model's curve.

    Along a curve the other parameters stay at the setting that the model believes best, so trials
    with other settings lie off it. The band is one standard deviation of the model each way.

    Parameters
    ----------
    source : NewuoaSearchCV, NewuoaBudgetSearchCV, Tuner or optuna.Study
        A fitted or interrupted search, a tuner that has been told results, or any sampler's study.
    names : str or list of str, default=None
        The parameters to draw; by default all that have more than one value.
    ax : matplotlib.axes.Axes, or an array or list of them, default=None
        Where to draw, one for each parameter; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes or array of them
        `ax` if it was given. Otherwise one Axes if `names` is a string, or else a flat array.

    Examples
    --------
    >>> from newuoa_tune import Tuner
    >>> tuner = Tuner({"x": (-1.0, 1.0), "y": (-1.0, 1.0)}, seed=0)
    >>> for params in tuner.ask(8):
    ...     tuner.tell(params, params["x"] ** 2 + params["y"] ** 2)
    >>> len(plot_parameters(tuner))
    2
    """
    record = record_of(source)
    wanted = [names] if isinstance(names, str) else names
    axes = list(record.labels) if wanted is None else [record.axis(name) for name in wanted]
    if not axes:
        raise ValueError(
            "There is nothing to draw: names is empty, or every parameter is constant."
        )
    panels = canvas.new_panels(len(axes)) if ax is None else np.ravel(ax)
    if len(panels) < len(axes):
        raise ValueError(
            f"ax has {len(panels)} Axes for {len(axes)} parameters; give one for each, or pick "
            f"names from {list(record.labels.values())}."
        )
    landscape = Landscape.of(record)
    for axis, panel in zip(axes, panels, strict=False):
        ruler, rows = Ruler(record, axis), record.having(axis)
        canvas.mark(panel, "x", ruler)
        drawing.draw_trials(panel, record, rows, drawing.spread(ruler, rows))
        if landscape is not None:
            drawing.draw_curve(panel, landscape, ruler)
    if ax is not None:
        canvas.legend(panels[: len(axes)])
        return ax
    for i, panel in enumerate(panels):
        panel.yaxis.label.set_visible(i % canvas.COLUMNS == 0)
    canvas.legend(panels, on_figure=True)
    return panels[0] if isinstance(names, str) else panels


def plot_contour(
    source: Any, x: str | None = None, y: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw the model over two parameters, with the evaluated points and the trust region.

    The other parameters stay at the setting that the model believes best.

    Parameters
    ----------
    source : NewuoaSearchCV, NewuoaBudgetSearchCV, Tuner or optuna.Study
        A fitted or interrupted search, a tuner that has been told results, or any sampler's study.
    x, y : str, default=None
        The parameters. By default those of the best setting that mattered most.
    ax : matplotlib.axes.Axes, default=None
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from newuoa_tune import Tuner
    >>> tuner = Tuner({"x": (-1.0, 1.0), "y": (-1.0, 1.0)}, seed=0)
    >>> for params in tuner.ask(8):
    ...     tuner.tell(params, params["x"] ** 2 + params["y"] ** 2)
    >>> plot_contour(tuner, "x", "y").get_xlabel()
    'x'
    """
    record = record_of(source)
    across, up = (Ruler(record, axis) for axis in _pair(record, x, y))
    is_new, ax = ax is None, canvas.one_axes(ax)
    canvas.mark(ax, "x", across)
    canvas.mark(ax, "y", up)
    if (landscape := Landscape.of(record)) is not None:
        drawing.draw_surface(ax, landscape, across, up)
        if landscape.holds(across.axis, up.axis):
            drawing.draw_region(ax, landscape, across, up)
    drawing.draw_points(ax, record, across, up)
    canvas.legend([ax], on_figure=is_new)
    return ax


def plot_front(source: Any, *, ax: Any = None) -> Any:
    """Draw the Pareto front of several objectives, with the other trials faintly behind it.

    Two objectives take one panel. More take a panel for each pair, in which a trial of the front
    may look dominated, because its strength lies in another objective. Failed trials are left out.

    Parameters
    ----------
    source : Tuner or optuna.Study
        A tuner with several objectives that has been told results, or any sampler's study with
        several directions. The names from ``study.set_metric_names`` label the axes.
    ax : matplotlib.axes.Axes, or an array or list of them, default=None
        Where to draw, one for each pair of objectives; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes or array of them
        `ax` if it was given. Otherwise one Axes for two objectives, or else a flat array.

    Examples
    --------
    >>> from newuoa_tune import Tuner
    >>> tuner = Tuner({"x": (0.0, 1.0)}, n_objectives=2, seed=0)
    >>> for params in tuner.ask(8):
    ...     tuner.tell(params, [params["x"], 1 - params["x"] ** 2])
    >>> plot_front(tuner).get_xlabel()
    'loss 0 (lower is better)'
    """
    records = records_of(source)
    pairs, front = list(combinations(records, 2)), front_of(records)
    if not pairs:
        raise ValueError(
            "plot_front shows several objectives, and source has one; use plot_convergence."
        )
    if ax is not None:
        panels = np.ravel(ax)
    else:
        panels = canvas.new_panels(len(pairs)) if pairs[1:] else np.array([canvas.one_axes(None)])
    if len(panels) < len(pairs):
        raise ValueError(
            f"ax has {len(panels)} Axes for {len(pairs)} pairs of objectives; give one for each."
        )
    for pair, panel in zip(pairs, panels, strict=False):
        draw_front(panel, *pair, front, is_joined=len(pairs) == 1)
    canvas.legend(panels[: len(pairs)], on_figure=ax is None)
    if ax is not None:
        return ax
    return panels if pairs[1:] else panels[0]


def _pair(record: Record, x: str | None, y: str | None) -> tuple[int, int]:
    """The named axes. Those left open are the most telling ones that occur beside the others."""
    chosen = [record.axis(name) for name in (x, y) if name is not None]
    if len(chosen) < 2:
        shares, best = importance(record).shares, record.best() or 0
        order = sorted(
            (axis for axis in record.labels if record.space.axes[axis].name is not None),
            key=lambda axis: (
                not record.having(axis)[best],
                -shares.get(axis, 0.0),
                Ruler(record, axis).has_choices,
            ),
        )
        for axis in [*order, *record.labels]:
            if len(chosen) < 2 and axis not in chosen and record.having(*chosen, axis).any():
                chosen.append(axis)
    if len(set(chosen)) < 2 or not record.having(*chosen).any():
        raise ValueError(
            f"x and y must be two tuned parameters that a {record.unit} has together, among "
            f"{list(record.labels.values())}. For one parameter, use plot_parameters."
        )
    return (chosen[1], chosen[0]) if x is None and y is not None else (chosen[0], chosen[1])
