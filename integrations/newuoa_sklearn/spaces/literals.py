"""Values that can be written as Python literals, and read back without running any code."""

from __future__ import annotations

import ast
import re
from collections.abc import Sequence
from typing import Any

_NUMPY_SCALAR = re.compile(r"np\.(?:float|int|uint|str_)\d*\(([^()]*)\)|np\.(True|False)_")
_OBJECT = re.compile(r"<(?:function )?([\w.]+).*>|(\w+)\(.*\)", re.DOTALL)
_LAYOUT = re.compile(r"\s+at 0x\w+|\s+")


def to_text(value: Any) -> str:
    return _NUMPY_SCALAR.sub(r"\1\2", repr(value))


def from_text(text: str) -> Any:
    """Raises `ValueError` unless the text is a literal. NumPy's scalars count as Python's."""
    try:
        return ast.literal_eval(_NUMPY_SCALAR.sub(r"\1\2", text))
    except (SyntaxError, TypeError, MemoryError, RecursionError) as error:
        raise ValueError(f"not a literal: {text[:100]}") from error


def is_literal(value: Any) -> bool:
    try:
        return bool(from_text(to_text(value)) == value)
    except ValueError:
        return False


def is_object_text(value: Any) -> bool:
    """Whether a value reads like the `repr` of an estimator or a function."""
    return isinstance(value, str) and bool(_OBJECT.fullmatch(value))


def written_as(text: str, objects: Sequence[Any]) -> list[Any]:
    """The objects that print as this text, or else those of its class."""
    same = [o for o in objects if _LAYOUT.sub("", repr(o)) == _LAYOUT.sub("", text)]
    match = _OBJECT.fullmatch(text)
    kind = match and (match[1] or match[2]).rpartition(".")[2]
    return same or [o for o in objects if type(o).__name__ == kind and hasattr(o, "predict")]
