"""The parts of a checkpoint as JSON values. docs/formats.md describes the format."""

from __future__ import annotations

import base64
import json
import math
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from newuoa_tune.space.dimensions import Categorical, Dimension, Integer, Quantiles, Real
from newuoa_tune.space.space import Params, Space

from ..candidates import (
    Boosted,
    Candidate,
    DropRecord,
    Failure,
    Fold,
    Prediction,
    Predictions,
    Scores,
    Training,
)
from ..spaces.literals import from_text, to_text

Layout = list[tuple[int, dict[str, Dimension]]]
"""For each sub-space that a file's lines name: its index today, and its dimensions as they were."""


class NotInSpace(ValueError):
    """A line holds a value that its sub-space lacks."""


def outlines(space: Space) -> Params:
    """The space's part of a fingerprint's inputs."""
    return {
        f"space.{index}.{name}": outline(dimension)
        for index, subspace in enumerate(space.leaves())
        for name, dimension in subspace.items()
    }


def outline(dimension: Dimension) -> list[Any]:
    """What identifies a dimension, in terms that do not depend on how its class is written."""
    if isinstance(dimension, Real | Integer):
        return ["range", dimension.low, dimension.high, bool(dimension.log), dimension.step]
    if isinstance(dimension, Quantiles):
        return ["quantiles", *(f"{dimension.inverse_cdf(p):.6g}" for p in (0.05, 0.3, 0.6, 0.95))]
    assert isinstance(dimension, Categorical)
    return ["choices", *dimension.choices]


def sealed(record: dict[str, Any]) -> dict[str, Any]:
    """The record with a checksum, since a changed digit would otherwise pass for a score."""
    return record | {"check": zlib.crc32(json.dumps(record, sort_keys=True).encode())}


def check_seal(record: Any) -> None:
    if sealed({key: record[key] for key in record if key != "check"})["check"] != record["check"]:
        raise ValueError("wrong checksum")


def write_predictions(predictions: Predictions) -> list[Any]:
    return [
        [fold, method, values.shape, _encoded(values.astype("<f8").tobytes()), is_faithful]
        for fold, (method, values, is_faithful) in predictions.items()
    ]


def read_predictions(record: Any) -> Predictions:
    return {
        fold: Prediction(method, np.frombuffer(base64.b64decode(text), "<f8").reshape(shape), *more)
        for fold, method, shape, text, *more in record
    }


def write_rows(rows: Any) -> str:
    """Pack row numbers. The steps between them are mostly 1, which compresses well."""
    steps = np.diff(np.asarray(rows, dtype=np.int64), prepend=0).astype("<i8")
    return _encoded(zlib.compress(steps.tobytes()))


def _encoded(content: bytes) -> str:
    return base64.b64encode(content).decode()


def read_rows(text: str) -> Any:
    return np.cumsum(np.frombuffer(zlib.decompress(base64.b64decode(text)), dtype="<i8"))


def write_setting(params: Params, space: Space) -> dict[str, Any]:
    index = space.branch_of(params)
    flat = space.flatten(params, index)
    values = {
        name: _write_choice(flat[name], d) if isinstance(d, Categorical) else flat[name]
        for name, d in _leaves(space, index).items()
    }
    return {"subspace": index, "params": values}


def write_candidate(candidate: Candidate, space: Space) -> dict[str, Any]:
    return {
        "number": candidate.number,
        "batch": candidate.n_known_results,
        **write_setting(candidate.params, space),
        "folds": write_folds(candidate.folds),
        "defeat": candidate.drop_record,
        "untouched": candidate.is_untouched,
        "overrides": {name: to_text(value) for name, value in candidate.overrides.items()},
    }


def read_candidate(record: Any, space: Space, layout: Layout) -> Candidate:
    """The inverse of `write_candidate`. A malformed record raises one of Python's usual errors."""
    number, batch = record["number"], record["batch"]
    if not (type(number) is type(batch) is int and 0 <= batch <= number):
        raise ValueError("bad number")
    params, folds = read_setting(record, space, layout), read_folds(record["folds"])
    drop_record = DropRecord(*record["defeat"]) if record.get("defeat") else None
    if not any(folds) or (drop_record and drop_record.leader not in range(number)):
        raise ValueError("bad race")
    overrides = {name: from_text(text) for name, text in record.get("overrides", {}).items()}
    is_untouched = bool(record.get("untouched"))
    return Candidate(number, batch, params, folds, drop_record, is_untouched, overrides)


def write_folds(folds: Sequence[Fold | None]) -> list[Any]:
    return [fold and _write_fold(fold) for fold in folds]


def read_folds(record: Any) -> tuple[Fold | None, ...]:
    return tuple(None if fold is None else _read_fold(fold) for fold in record)


def _leaves(space: Space, index: int) -> dict[str, Dimension]:
    return {name: space.axes[i].dimension for name, i in space.branches()[index].items()}


def _write_choice(value: Any, dimension: Categorical) -> Any:
    position = dimension._position(value)
    value = dimension.choices[position or 0]
    is_finite_float = type(value) is float and math.isfinite(value)
    if value is None or type(value) in (bool, int, str) or is_finite_float:
        return value
    return {"choice": position}


def read_setting(record: Any, space: Space, layout: Layout) -> Params:
    subspace: dict[str, Any]
    index, subspace = layout[record["subspace"]]
    params = {
        name: subspace[name].choices[value["choice"]] if isinstance(value, dict) else value
        for name, value in record["params"].items()
    }
    if params.keys() != subspace.keys():
        raise ValueError("not in the space")
    for name, value in params.items():
        is_other_kind = isinstance(subspace[name], Real | Integer) and (
            isinstance(value, int) != isinstance(subspace[name], Integer)
        )
        if is_other_kind or value not in subspace[name]:
            raise NotInSpace(f"{name}={value!r}")
    # Choices are the space's own objects, but a number must not be rounded by being decoded.
    own = {
        name: dimension._decode(dimension._encode(params[name]))
        if isinstance(dimension, Categorical)
        else (round if isinstance(dimension, Integer) else float)(params[name])
        for name, dimension in subspace.items()
    }
    return space._nest(own, index)


def _write_fold(fold: Fold) -> dict[str, Any]:
    return {
        "test": _write_scores(fold.test),
        "train": _write_scores(fold.train),
        "fit_time": fold.fit_time,
        "score_time": fold.score_time,
        "fitted": fold.fitted,
        "error": fold.failure,
        "boosters": {prefix: [b[:3] for b in copies] for prefix, copies in fold.boosters.items()},
        "saved_time": fold.saved_time,
        "shared_time": fold.shared_time,
        "training": fold.training,
        "random": fold.is_random,
    }


def _read_fold(record: Any) -> Fold:
    boosters = {p: [Boosted(float(mean), None)] for p, mean in record.get("rounds", {}).items()}
    boosters |= {p: [Boosted(*b) for b in each] for p, each in record.get("boosters", {}).items()}
    return Fold(
        _read_scores(record["test"]),
        _read_scores(record["train"]),
        float(record["fit_time"]),
        float(record["score_time"]),
        None if record["error"] is None else Failure(*map(str, record["error"])),
        bool(record["fitted"]),
        boosters=boosters,
        saved_time=float(record.get("saved_time", 0.0)),
        shared_time=float(record.get("shared_time", 0.0)),
        training=Training(*record["training"]) if record.get("training") else None,
        is_random=bool(record.get("random")),
    )


def _write_scores(scores: Scores) -> Any:
    if isinstance(scores, dict):
        return {name: _write_scores(score) for name, score in scores.items()}
    return scores if scores is None or math.isfinite(scores) else str(scores)


def _read_scores(record: Any) -> Scores:
    if isinstance(record, dict):
        return {name: float(score) for name, score in record.items()}
    return None if record is None else float(record)
