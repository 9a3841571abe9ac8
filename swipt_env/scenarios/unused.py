"""Refusing a scenario's settings where its scheme would silently ignore them."""

from typing import Any

from ..model.blocks import Blocks
from ..schemes.engine import variables_of
from ..schemes.physics import physics_of
from ..schemes.rules import trial_allocations
from ..schemes.view import BlockView
from .derived import radio_of
from .scenario import Scenario, size_in

# Each field, the name under which `physics` finds it, and the values at which it may go unread.
_FIELDS = (
    ("switch_loss_db", "switch_loss", (0,)),
    ("splitter_loss_db", "splitter_loss", (0,)),
    ("snr_gap_db", "snr_gap", (0, Scenario.snr_gap_db)),
    ("links", "links", (None,)),
)
CHANNEL_NAMES = {"gains", "channel", "fading"}  # Physics that reads none of them has no fading.
_FADING_FIELDS = {"rician_factor": 0.0, "doppler": None, "channels": None, "csi_error": 0.0}


def names_read(scenario: Scenario, blocks: Blocks) -> set[str]:
    """The attributes of `blocks` that the scheme's physics asks for, and the links by name."""
    names = set()

    class WatchedLinks(dict[str, Any]):
        def __getitem__(self, name: str) -> Any:
            names.add(f"links.{name}")
            return super().__getitem__(name)

    class Watched(BlockView):
        def __getattribute__(self, name: str) -> Any:
            names.add(name)
            value = super().__getattribute__(name)
            return WatchedLinks(value) if name == "links" else value

    blocks, arrays = trial_allocations(scenario.scheme, blocks)
    physics_of(scenario.scheme, Watched(blocks), arrays)
    return names


def has_peak_limit(scenario: Scenario) -> bool:
    """Whether a variable of the scenario's scheme is held to the peak limit."""
    variables = variables_of(scenario.scheme, size_in(scenario)).values()
    return any(variable.has_peak(radio_of(scenario)) for variable in variables)


def refuse_links(scenario: Scenario) -> None:
    """For TS, PS and UB, which have only the direct channel."""
    if scenario.links:
        raise ValueError(
            f"TS, PS and UB make no use of the links of scenario {scenario.name!r} "
            f"({', '.join(scenario.links)}), so those would change nothing. Set links=None, or "
            "use a scheme that has them, such as ris."
        )


def refuse_unused(scenario: Scenario, blocks: Blocks) -> None:
    """For a scenario with a scheme of its own, and some of its blocks."""
    names = names_read(scenario, blocks)
    has_surface = "reflected" in (scenario.links or ())
    if has_surface and not any(name.startswith("links.") for name in names):
        names.discard("links")  # It has only looked for a link of its own.
    for field, name, harmless in _FIELDS:
        if name not in names and getattr(scenario, field) not in harmless:
            raise ValueError(
                f"Scheme {scenario.scheme.name} makes no use of {field}, so that setting would "
                f"change nothing. Set {field}={harmless[0]}, or use a scheme that has it."
            )
    for field, harmless_value in _FADING_FIELDS.items():
        if not names & {*CHANNEL_NAMES, "links"} and getattr(scenario, field) != harmless_value:
            raise ValueError(
                f"Scheme {scenario.scheme.name} makes no use of the drawn channel, so {field} "
                f"would change nothing. Set {field}={harmless_value}."
            )
    peak = scenario.peak_to_average
    was_set = peak != Scenario.peak_to_average and peak < scenario.subcarriers
    if was_set and "peak_power" not in names and not has_peak_limit(scenario):
        raise ValueError(
            f"peak_to_average would change nothing for scheme {scenario.scheme.name}: none of its "
            "variables is a Power or a Precoder with an axis of size.subcarriers."
        )
