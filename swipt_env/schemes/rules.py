"""Trying a scheme on a few blocks before a run starts, to see that it keeps the rules."""

import numpy as np

from ..base.arrays import Arrays
from ..model.blocks import Blocks
from .engine import flows_of, variables_of
from .errors import SchemeError
from .interface import Scheme, arrays_in

# No other axis is likely to be as long, so a missing batch axis cannot pass by luck.
_TRIALS = 11
# A block's flows may differ by this much between batches, since sums are rounded differently.
_RELATIVE_ROUNDING = 1e-7
_ROUNDING_OF_LARGEST = 1e-9


def trial_allocations(scheme: Scheme, blocks: Blocks) -> tuple[Blocks, Arrays]:
    """A batch made of these blocks, with random allocations and some at the limits."""
    rng = np.random.default_rng(0)
    blocks = blocks.view(np.arange(_TRIALS) % len(blocks.gains))
    arrays = Arrays()
    for name, variable in variables_of(scheme, blocks.size).items():
        entries = rng.uniform(-1, 1, (_TRIALS, variable.entries))
        entries[2] = -1
        entries[3] = 1
        entries[4:6] = np.sign(entries[4:6])
        arrays[name] = variable.of(entries, blocks.radio, arrays)
    return blocks, arrays


def check_rules(scheme: Scheme, blocks: Blocks) -> None:
    """Try a scheme on these blocks, and raise a `SchemeError` if it breaks a rule."""
    blocks, arrays = trial_allocations(scheme, blocks)
    together = arrays_in(flows_of(scheme, blocks, arrays))
    for rows in (slice(1), slice(_TRIALS - 2, _TRIALS)):
        their_arrays = {name: values[rows] for name, values in arrays.items()}
        alone = arrays_in(flows_of(scheme, blocks.view(rows), their_arrays))
        for name, part in alone.items():
            whole = together.get(name, part)
            rounding = _ROUNDING_OF_LARGEST * abs(whole).max()
            if not np.allclose(whole[rows], part, _RELATIVE_ROUNDING, rounding):
                raise SchemeError(
                    scheme,
                    f"the rows of a batch must not affect one another, but a block's {name} "
                    "changed with the other rows. Sum over the users' axis, not over axis 0, and "
                    "draw no random numbers.",
                )
