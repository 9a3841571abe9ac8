"""The problems that the search takes."""

import math

from swipt_env.model.problem import Size
from swipt_env.schemes.engine import variables_of
from swipt_env.schemes.interface import Scheme
from swipt_env.schemes.variables import Choice, Variables

from .coordinates import has_coordinates

MAX_VARIABLES = 400  # SLSQP's time grows as the cube of their number.
MAX_CHOICES = 24  # Each combination is searched by itself.
MAX_CELLS = 2**23  # The differences for one gradient go through the physics as one batch.


def why_declined(scheme: Scheme, size: Size, variables: Variables | None = None) -> str:
    """Empty if the search takes these variables; by default the scheme's."""
    if variables is None:
        variables = variables_of(scheme, size)
    choices = [variable for variable in variables.values() if isinstance(variable, Choice)]
    reals = [variable for variable in variables.values() if not isinstance(variable, Choice)]
    log_combinations = sum(choice.count * math.log(choice.options) for choice in choices)
    count = sum(variable.entries for variable in reals)
    channel_cells = size.users * size.subcarriers * size.antennas
    cells = channel_cells * size.users + sum(map(math.prod, size.links.values()))

    if log_combinations > math.log(MAX_CHOICES + 0.5):
        reason = f"its Choice variables have more than {MAX_CHOICES} combinations"
    elif not all(map(has_coordinates, reals)):
        reason = "it has a kind of variable that the search does not know"
    elif count > MAX_VARIABLES:
        reason = f"it has {count:,} real variables, and the limit is {MAX_VARIABLES}"
    elif count * cells > MAX_CELLS:
        reason = f"its variables times its channels' entries are over {MAX_CELLS:,}"
    else:
        return ""
    return f"The search declines {scheme.name} at this size: {reason}."
