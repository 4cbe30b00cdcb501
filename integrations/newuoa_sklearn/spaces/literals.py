"""Values that can be written as Python literals, and read back without running any code."""

from __future__ import annotations

import ast
import re
from typing import Any

_NUMPY_SCALAR = re.compile(r"np\.(?:float|int|uint|str_)\d*\(([^()]*)\)|np\.(True|False)_")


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
