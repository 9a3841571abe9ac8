"""A reconfigurable intelligent surface (RIS), around any other scheme. docs/ris.md has more."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..base.arrays import Array, Arrays
from ..channels.geometry import Disc, Link, Node
from ..model.problem import Size
from ..schemes.interface import Flows, Heuristic, Scheme
from ..schemes.state import Metric, States
from ..schemes.variables import Fraction, Parametrisation, Phase, Variables
from ..schemes.view import BlockView
from .sdma import SDMA

_ALIGNING_ROUNDS = 20  # The phases and the beam hardly move after these.
# The prices mode takes so many steps, each this long against phasors of length 1. They are few,
# because a gradient must pass through all of them.
_STEERING_STEPS = 12
_STEP_LENGTH = 1.5
# An aim from 0 to 1 lowers a user's noise in the dual uplink by so many decades, from so many
# above the mean gain.
_AIM_DECADES = 6
_DECADES_ABOVE_GAIN = 2
_LEAST_NOISE = 1e-60
_TINY = 1e-100  # It stands for a divisor of zero.


@dataclass(frozen=True)
class RIS(Scheme):
    """It adds the variable `phases` (L) to those of `scheme`, and needs the links "incident", from
    the access point to the surface, and "reflected", from there to the users."""

    name = "ris"
    scenarios = {  # noqa: RUF012
        "ris": {
            "subcarriers": 1, "taps": 1, "normalise": False, "efficiency": 0.5, "snr_gap_db": 0,
            "antennas": 4, "path_loss_exponent": 3.6, "noise_power": 1e-8, "min_energy": 3e-7,
            "positions": Disc((6, 0), 1),
            "nodes": {"surface": Node((6, 1.5), antennas=32)},
            "links": {
                "incident": Link("ap", "surface", path_loss_exponent=2.2, rician_factor=2),
                "reflected": Link("surface", "users", path_loss_exponent=2.2, rician_factor=2),
            },
        }
    }  # fmt: skip

    scheme: Scheme = SDMA()  # noqa: RUF009

    def __post_init__(self) -> None:
        if not isinstance(self.scheme, Scheme):
            raise ValueError(f"RIS wraps a Scheme, such as SDMA(); got {self.scheme!r:.60}.")

    def variables(self, size: Size) -> Variables:
        elements, _, antennas = size.links["incident"]
        users, _, reflecting = size.links["reflected"]
        if (users, reflecting, antennas) != (size.users, elements, size.antennas):
            raise ValueError(
                "incident must go from the access point to the surface, and reflected from there "
                f"to the users, but their shapes are {size.links['incident']} and "
                f"{size.links['reflected']}."
            )
        inner = self.scheme.variables(size)
        if "phases" in inner:
            raise ValueError(f"its inner scheme {self.scheme.name} has a variable called phases.")
        return {**inner, "phases": Phase(elements)}

    @property
    def metrics(self) -> Mapping[str, Metric]:  # type: ignore[override]
        return self.scheme.metrics

    def state(self, size: Size) -> States:
        return self.scheme.state(size)

    def physics(self, blocks: BlockView, phases: Array, **inner: Array) -> Flows:
        return self.scheme.physics(_through_surface(blocks, phases), **inner)

    def prices(self, size: Size) -> Parametrisation | None:
        """An `aim` for each user, which gives the phases; and the inner scheme's own prices."""
        inner = self.scheme.prices(size)
        if inner is None:
            return None

        def allocation(blocks: BlockView, aim: Array, **prices: Array) -> Arrays:
            phases = _steered_phases(blocks, aim)
            return {**inner.function(_through_surface(blocks, phases), **prices), "phases": phases}

        return Parametrisation({**inner.variables, "aim": Fraction(size.users)}, allocation)

    def heuristics(self, size: Size) -> dict[str, Heuristic]:
        return {
            "aligned-phases": partial(self._best_for_phases, _aligned_phases),
            "random-phases": partial(self._best_for_phases, _random_phases),
            "no-surface": self.scheme,
        }

    def _best_for_phases(
        self,
        choose_phases: Callable[[BlockView], Array],
        blocks: BlockView,
        solve: Callable[[Scheme, BlockView], Arrays],
    ) -> Arrays:
        """The chosen phases, with the inner scheme's best allocation for their channel."""
        phases = choose_phases(blocks)
        return {**solve(self.scheme, _through_surface(blocks, phases)), "phases": phases}


def _through_surface(blocks: BlockView, phases: Array) -> BlockView:
    """The blocks with the channel h = d + r diag(e^jθ) G."""
    turned = blocks.links["reflected"] * blocks.xp.exp(1j * phases)[:, None, None]
    cascaded = turned.swapaxes(1, 2) @ blocks.links["incident"].swapaxes(1, 2)  # (B, N, K, M)
    return blocks.replace(channel=blocks.channel + cascaded.swapaxes(1, 2))


def _random_phases(blocks: BlockView) -> Array:
    """Seeded by the block. Single precision keeps the seed the same on every machine."""
    seed = blocks.gains.flat[:2].astype(np.float32).view(np.uint32)
    shape = blocks.links["incident"].shape[:2]
    return np.random.default_rng(seed).uniform(-np.pi, np.pi, shape)


def _aligned_phases(blocks: BlockView) -> Array:
    """For the most gain to the user with the strongest reflected paths, on a batch of one block.

    The phases and that user's matched beam are fitted to each other in turn.
    """
    incident = blocks.links["incident"][0].swapaxes(0, 1)
    all_paths = blocks.links["reflected"][0, ..., None] * incident  # (K, N, L, M)
    strengths = blocks.weights[0] * (abs(all_paths) ** 2).sum((1, 2, 3))
    user = strengths.argmax()
    direct = blocks.channel[0, user]
    paths = all_paths[user]
    channel = direct if direct.any() else paths.sum(1)
    for _ in range(_ALIGNING_ROUNDS):
        phases = -np.angle(np.einsum("nlm,nm->l", paths, channel.conj()))
        channel = direct + np.exp(1j * phases) @ paths
    return phases[None]


def _steered_phases(blocks: BlockView, aim: Array) -> Array:
    """Some steps up log det(I + A H Hᴴ), the capacity of the dual uplink with the powers A.

    Low powers ask for gain, and high ones for channels that are far from parallel.
    """
    xp = blocks.xp
    direct = blocks.channel.swapaxes(1, 2)
    reflected = blocks.links["reflected"].swapaxes(1, 2)
    incident = blocks.links["incident"].swapaxes(1, 2)

    # A user's power enters as the inverse of its noise.
    mean_gain = blocks.gains.mean((1, 2))[:, None]
    noises = mean_gain * 10 ** (_DECADES_ABOVE_GAIN - _AIM_DECADES * aim) + _LEAST_NOISE
    noise = noises[:, None, None] * xp.eye(blocks.users, dtype=aim.dtype, device=aim.device)

    phasors = xp.ones_like(incident[:, 0, :, 0])
    for _ in range(_STEERING_STEPS):
        channel = direct + (reflected * phasors[:, None, None]) @ incident
        covariance = noise + channel @ channel.conj().swapaxes(2, 3)
        channel_slopes = xp.linalg.solve(covariance, channel)
        slopes = (reflected.conj() * (channel_slopes @ incident.conj().swapaxes(2, 3))).sum((1, 2))
        phasors = phasors + _STEP_LENGTH * slopes / (abs(slopes).mean(1)[:, None] + _TINY)
        phasors = phasors / (abs(phasors) + _TINY)
    return xp.atan2(phasors.imag, phasors.real)
