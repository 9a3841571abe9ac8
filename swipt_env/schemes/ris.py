"""A reconfigurable intelligent surface (RIS), around any other scheme. docs/ris.md has more."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..channels.geometry import Disc, Link, Node
from .interface import Flows, Scheme
from .sdma import SDMA
from .variables import Fraction, Parametrisation, Phase


def _through(blocks: Any, phases: Any) -> Any:
    """The blocks with the channel that these phases make."""
    reflected = blocks.links["reflected"] * blocks.xp.exp(1j * phases)[:, None, None]
    paths = reflected.swapaxes(1, 2) @ blocks.links["incident"].swapaxes(1, 2)
    return blocks.replace(channel=blocks.channel + paths.swapaxes(1, 2))


def _random(blocks: Any) -> Any:
    """Seeded by the block. Single precision keeps the seed the same on every machine."""
    seed = blocks.gains.flat[:2].astype(np.float32).view(np.uint32)
    return np.random.default_rng(seed).uniform(-np.pi, np.pi, blocks.links["incident"].shape[:2])


def _aligned(blocks: Any) -> Any:
    """For the most gain to one user: the one with the strongest reflected paths. The phases and
    that user's matched beam are fitted to each other in turn."""
    paths = blocks.links["reflected"][0, ..., None] * blocks.links["incident"][0].swapaxes(0, 1)
    user = (blocks.weights[0] * (abs(paths) ** 2).sum((1, 2, 3))).argmax()
    direct, paths = blocks.channel[0, user], paths[user]
    channel = direct + paths.sum(1) * (not direct.any())
    for _ in range(20):
        phases = -np.angle(np.einsum("nlm,nm->l", paths, channel.conj()))
        channel = direct + np.exp(1j * phases) @ paths
    return phases[None]


def _steered(blocks: Any, aim: Any) -> Any:
    """Some steps up log det(I + A H Hᴴ), the capacity of the dual uplink with the powers A. Low
    ones ask for gain, and high ones for channels that are far from parallel."""
    xp, direct = blocks.xp, blocks.channel.swapaxes(1, 2)
    reflected, incident = (blocks.links[name].swapaxes(1, 2) for name in ("reflected", "incident"))
    noise = (blocks.gains.mean((1, 2))[:, None] * 10 ** (2 - 6 * aim) + 1e-60)[:, None, None]
    noise, turns = (
        noise * xp.eye(blocks.users, dtype=aim.dtype, device=aim.device),
        0 * incident[:, 0, :, 0] + 1,
    )
    for _ in range(12):
        rows = direct + (reflected * turns[:, None, None]) @ incident
        slopes = xp.linalg.solve(noise + rows @ rows.conj().swapaxes(2, 3), rows)
        wanted = (reflected.conj() * (slopes @ incident.conj().swapaxes(2, 3))).sum((1, 2))
        turns = turns + 1.5 * wanted / (abs(wanted).mean(1)[:, None] + 1e-100)
        turns = turns / (abs(turns) + 1e-100)
    return xp.atan2(turns.imag, turns.real)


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

    def variables(self, size: Any) -> dict[str, Any]:
        (elements, _, antennas), (users, _, reflecting) = (
            size.links["incident"],
            size.links["reflected"],
        )
        if (users, reflecting, antennas) != (size.users, elements, size.antennas):
            raise ValueError(
                "incident must go from the access point to the surface, and reflected from there "
                f"to the users, but their shapes are {size.links['incident']} and "
                f"{size.links['reflected']}."
            )
        if "phases" in (inner := self.scheme.variables(size)):
            raise ValueError(f"its inner scheme {self.scheme.name} has a variable called phases.")
        return {**inner, "phases": Phase(elements)}

    def physics(self, blocks: Any, phases: Any, **inner: Any) -> Flows:
        return self.scheme.physics(_through(blocks, phases), **inner)

    def prices(self, size: Any) -> Parametrisation | None:
        """An `aim` for each user, which gives the phases; and the inner scheme's own prices."""
        if (inner := self.scheme.prices(size)) is None:
            return None

        def allocation(blocks: Any, aim: Any, **prices: Any) -> dict[str, Any]:
            phases = _steered(blocks, aim)
            return {**inner.function(_through(blocks, phases), **prices), "phases": phases}

        return Parametrisation({**inner.variables, "aim": Fraction(size.users)}, allocation)

    def _at_best(self, rule: Any, blocks: Any, solve: Any) -> dict[str, Any]:
        phases = rule(blocks)
        return {**solve(self.scheme, _through(blocks, phases)), "phases": phases}

    def heuristics(self, size: Any) -> dict[str, Any]:
        rules = {"aligned-phases": _aligned, "random-phases": _random}
        return {n: partial(self._at_best, rule) for n, rule in rules.items()} | {
            "no-surface": self.scheme
        }
