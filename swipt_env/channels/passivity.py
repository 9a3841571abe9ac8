"""A channel is passive: its users together cannot harvest more than is sent."""

import numpy as np

from ..base.arrays import FloatArray

# A Rayleigh fade is this many times its mean in one of 10^17 draws.
DEEPEST_RISE = 40.0


def received_share(drawn: np.ndarray) -> FloatArray:
    """The most that all the users together receive of one watt on a subcarrier.

    Args:
        drawn: Gains (B, K, N), or responses (B, K, N, M).

    Returns:
        Shape (B, N).
    """
    if drawn.ndim == 3:
        return np.asarray(drawn.sum(axis=1))
    return np.asarray(np.linalg.norm(drawn, 2, axis=(1, 3)) ** 2)


def require_passive(drawn: np.ndarray, efficiency: float, what: str, way_out: str) -> None:
    """Refuse gains or responses under which more would be harvested than is sent."""
    powers = drawn if drawn.ndim == 3 else (abs(drawn) ** 2).sum(axis=3)
    if efficiency * powers.sum(axis=1).max() <= 1:  # This bound spares most of the work.
        return
    harvested = efficiency * received_share(drawn).max()
    if harvested > 1:
        raise ValueError(
            f"With {what}, users could harvest {harvested:.3g} W of each watt that is sent. "
            f"{way_out}"
        )


def cap_fades(drawn: np.ndarray, efficiency: float) -> None:
    """Lower, in place, the rare fades under which more would be harvested than is sent."""
    excess = np.maximum(efficiency * received_share(drawn), 1)[:, None]
    drawn /= excess if drawn.ndim == 3 else np.sqrt(excess)[..., None]
