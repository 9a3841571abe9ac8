"""The problems that the search takes, and how much work it spends on one."""

import math

from swipt_env.model.problem import Size
from swipt_env.schemes.engine import variables_of
from swipt_env.schemes.interface import Scheme
from swipt_env.schemes.variables import Choice, Variables

from .coordinates import has_coordinates

MAX_VARIABLES = 400  # that are real. A gradient runs the physics once for each.
MAX_CELLS = 2**23  # The differences for one gradient go through the physics as one batch.
# A search runs the physics on about so many channel entries in all. It counts work and not
# seconds, so that it gives the same answer on any machine.
_WORK = 2**31
_LEAST_CELLS = 256  # A smaller block takes as long as this one.


def cells_of(size: Size) -> int:
    """The entries of a block's channel and links."""
    return math.prod(size[:3]) + sum(map(math.prod, size.links.values()))


def rows_allowed(size: Size) -> int:
    """The allocations that one search may try."""
    return _WORK // max(cells_of(size), _LEAST_CELLS)


def why_declined(scheme: Scheme, size: Size, variables: Variables | None = None) -> str:
    """Empty if the search takes these variables; by default the scheme's."""
    if variables is None:
        variables = variables_of(scheme, size)
    reals = [variable for variable in variables.values() if not isinstance(variable, Choice)]
    count = sum(variable.entries for variable in reals)
    if not all(map(has_coordinates, reals)):
        reason = "it has a kind of variable that the search does not know"
    elif count > MAX_VARIABLES:
        reason = f"it has {count:,} real variables, and the limit is {MAX_VARIABLES}"
    elif count * cells_of(size) > MAX_CELLS:
        reason = f"its variables times its channels' entries are over {MAX_CELLS:,}"
    else:
        return ""
    return f"The search declines {scheme.name} at this size: {reason}."
