"""Reprs of a line or two, for objects that hold large arrays."""

import dataclasses
from typing import Any

import numpy as np

_LONGEST = 190


def _shown(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.size > 4:
        return f"<{' x '.join(map(str, value.shape))}>"
    if isinstance(value, np.ndarray):
        return _shown(value.flat[0].item() if len(np.unique(value)) == 1 else value.tolist())
    if isinstance(value, list | tuple):
        is_short = len(value) <= 4 and all(isinstance(item, int | float) for item in value)
        return f"({', '.join(map(_shown, value))})" if is_short else f"<{len(value)}>"
    if isinstance(value, float):
        return f"{value:.4g}"
    text = repr(value)
    return text if len(text) <= 44 else f"<{getattr(value, '__name__', type(value).__name__)}>"


def brief(self: Any, usual: Any = None) -> str:
    """A dataclass's fields, but those that are None, at their defaults, or as in `usual`."""
    parts = []
    for field in dataclasses.fields(self):
        plain: Any = getattr(usual, field.name, field.default)
        value: Any = getattr(self, field.name)
        if (
            field.repr
            and value is not None
            and not (type(value) is type(plain) and np.array_equal(value, plain))
        ):
            parts.append(f"{field.name}={_shown(value)}")
    text = f"{type(self).__name__}({', '.join(parts)})"
    return text if len(text) <= _LONGEST else f"{text[:_LONGEST].rpartition(', ')[0]}, ...)"
