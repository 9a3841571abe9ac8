"""What an environment writes on its spaces, so that a saved model tells where it was trained."""

from typing import Any, TypedDict, TypeVar

from gymnasium import Space

_ATTRIBUTE = "swipt_origin"
AnySpace = TypeVar("AnySpace", bound=Space[Any])


class Origin(TypedDict, total=False):
    """Plain data, since a model's file keeps it. A key is missing where it is not known."""

    scheme: str
    action_mode: str
    users: int
    subcarriers: int
    safety: bool
    forecast: bool
    penalty: float  # With batteries or queues it scales the prices.
    conditioning: dict[str, Any]  # that of a task


def marked(space: AnySpace, origin: Origin) -> AnySpace:
    vars(space)[_ATTRIBUTE] = origin
    return space


def origin_of(space: Space[Any]) -> Origin:
    """Empty for a space that a wrapper has made."""
    origin: Origin = vars(space).get(_ATTRIBUTE, {})
    return origin
