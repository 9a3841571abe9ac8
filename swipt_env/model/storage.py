"""The users' batteries and queues at the moment of a decision."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import FloatArray

# The kernels keep a batch's state in one array, `stores`, of shape (B, ROWS, K). A user without a
# queue has an endless backlog and buffer.
LEVEL, CAPACITY, BACKLOG, BUFFER, ARRIVED, DROPPED, LEFT, PENALTY, MEAN_GAIN = range(9)
REMEMBERED = 4  # blocks whose mean gains are kept, this one first
ROWS = MEAN_GAIN + REMEMBERED


def first_stores(
    size: int,
    capacity: FloatArray,
    start: FloatArray,
    buffer: FloatArray | None,
    blocks: int,
    penalty: float,
) -> FloatArray:
    """Before an episode's first block has begun. `buffer` is None without queues."""
    stores = np.zeros((size, ROWS, capacity.shape[-1]))
    stores[:, CAPACITY], stores[:, LEVEL] = capacity, start
    stores[:, BACKLOG], stores[:, BUFFER] = (np.inf, np.inf) if buffer is None else (0, buffer)
    stores[:, LEFT], stores[:, PENALTY], stores[:, MEAN_GAIN] = blocks + 1, penalty, -1
    return stores


@dataclass(frozen=True, eq=False)
class Storage:
    """What `Problem.storage` holds in an episode. Arrays have one entry for each user."""

    rows: FloatArray

    def __post_init__(self) -> None:
        object.__setattr__(self, "rows", np.array(self.rows))
        self.rows.flags.writeable = False

    @property
    def levels(self) -> FloatArray:
        """The energy in each battery, in the units of `min_energy`."""
        return np.asarray(self.rows[LEVEL])

    @property
    def capacity(self) -> FloatArray:
        return np.asarray(self.rows[CAPACITY])

    @property
    def backlogs(self) -> FloatArray:
        """The data that waits, this block's arrivals included; inf where there is always data."""
        return np.asarray(self.rows[BACKLOG])

    @property
    def buffer(self) -> FloatArray:
        return np.asarray(self.rows[BUFFER])

    @property
    def arrivals(self) -> FloatArray:
        """This block's."""
        return np.asarray(self.rows[ARRIVED])

    @property
    def mean_gains(self) -> FloatArray:
        """Shape (4, K): in this block and the three before it. The first block fills in for those
        before the start."""
        return self.rows[MEAN_GAIN:]

    @property
    def blocks_left(self) -> int:
        """This one included."""
        return int(self.rows[LEFT, 0])

    @property
    def penalty(self) -> float:
        return float(self.rows[PENALTY, 0])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Storage) and np.array_equal(self.rows, other.rows)

    def __hash__(self) -> int:
        return hash(self.rows.tobytes())

    def __reduce__(self) -> tuple[type, tuple[FloatArray]]:
        return Storage, (self.rows,)
