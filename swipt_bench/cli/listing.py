"""`swipt list`: the names that the other commands take."""

import textwrap
from collections.abc import Callable
from dataclasses import fields
from typing import Annotated

from typer import Argument

from swipt_env import TASKS, Scenario
from swipt_env.base import checks as check

from ..methods.trained import has_agents
from ..report.terminal import WIDTH

SCHEMES = {
    "ts": "Time switching: a receiver decodes in its own slot, and harvests in the others.",
    "ps": "Power splitting: a receiver harvests a share of its power, and decodes the rest.",
    "ub": "Upper bound: an ideal receiver that decodes and harvests the same signal.",
    "sdma": "Users share each carrier by transmit beamforming, and split what they receive.",
    "ris": "A reflecting surface around another scheme, by default sdma.",
    "wpcn": "Harvest, then transmit on the uplink.",
    "aoi": "Charge the sensors or hear one, to keep the age of their information low.",
    "uav": "A drone flies over the users and charges them.",
}
SCENARIOS = {
    "paper": "4 users, 64 subcarriers, 150 uW each. Easy: uniform power is nearly optimal.",
    "tight": "As paper, with demands at 90% of what each channel can deliver.",
    "near-far": "Users at 1 to 5 m, with unequal weights and demands.",
    "low-snr": "As near-far, at 8 to 15 m.",
    "large": "As tight, with 16 users and 256 subcarriers.",
    "stale-csi": "The channel is known one block late.",
    "battery": "Each user has a battery, so actions affect later blocks. In suite 2.",
    "traffic": "Batteries, and queues that data reaches in bursts. In suite 2.",
    "rectenna": "A real harvester, the P2110B, near its threshold. In suite 2.",
    "markov": "As battery, with Gauss-Markov fading, whose future is uncertain. In suite 3.",
    "fair": "As near-far, but raise the smallest weighted rate. In suite 3.",
    "efficient": "Most bits for each joule, with a minimum rate for every user. In suite 3.",
    "low-power": "As near-far, but meet demands and minimum rates with least power. In suite 3.",
    "antennas": "4 antennas and 300 uW each, so beams must be chosen. In suite 3.",
    "sdma": "The sum-rate of 4 users who share a carrier and 4 antennas. In suite 4.",
    "sdma-power": "Least power for an SINR of 10 dB and -20 dBm each. In suite 4.",
    "ris": "As sdma, with a surface of 32 elements near the users. In suite 4.",
    "wpcn": "The uplink sum-rate of 4 users at 8 to 11 m. In suite 4.",
    "wpcn-battery": "As wpcn, with batteries. In suite 4.",
    "aoi": "2 sensors at 25 and 35 m, for 100 blocks.",
    "uav": "4 users within 15 m, for 40 blocks.",
}
POLICIES = {
    "random": "A random action.",
    "uniform": "The same power on every subcarrier.",
    "blend": "Uniform power, blended with the powers that deliver most energy.",
    "price-search": "A short search among the actions of the prices mode.",
    "oracle-estimate": "The oracle on the channel as it is known.",
    "oracle-margin": "The same, with demands raised by a tuned margin.",
    "forecast-margin": "With stale channels: the same on a linear forecast. It has memory.",
    "linear-fit": "The oracle for a linear harvester fitted to the real one.",
    "table-one": "The paper's own algorithm for TS.",
    "table-two": "The paper's own algorithm for PS.",
    "pretrained": "The shipped agent that suits the scenario.",
    "greedy": "With storage: the best reward for this block.",
    "block-oracle": "With storage: harvest each block's spending in that block.",
    "drift-plus-penalty": "With storage: Lyapunov's rule.",
    "concave-value": "With storage: the reward plus a tuned value of what is left.",
    "predictive": "With storage: plan five blocks ahead on a forecast.",
    "planner": "With storage: plan 24 blocks on a forecast of every gain. It has memory.",
    "equal-rates": "For max-min: flat powers, and rates in proportion to the weights.",
    "least-power": "For min-power: the lowest flat powers that meet every demand.",
    "power-search": "For any objective: the best of a few levels of flat power.",
    "matched-beams": "With antennas: matched beams and an energy beam, with the best powers.",
    "max-harvest": "For harvested power: the minimum rates, and all the rest is harvested.",
    "search": "For sdma, ris, wpcn or your own: the local search on the channel as it is known.",
    "mrt": "For sdma: maximum ratio transmission, with its best powers and splits.",
    "zero-forcing": "For sdma: likewise.",
    "regularised-zero-forcing": "For sdma: likewise, and with its best regularisation.",
    "user-selection": "For sdma with more users than antennas: zero-forcing among the best set.",
    "no-surface": "For ris: the inner scheme's best allocation without the surface.",
    "random-phases": "For ris: random phases, and the best allocation for them.",
    "aligned-phases": "For ris: phases aligned to one user, and the best allocation for them.",
    "equal-times": "For wpcn: equal slots.",
    "dynamic-programming": "With a whole state and only choices: the optimal policy.",
    "oldest-first": "For aoi: hear the oldest sensor that can send.",
    "age-threshold": "For aoi: the same, but only from an age of 3.",
    "neediest-user": "For uav: head for the user who has harvested least.",
    "hover-and-fly": "For uav: the best hovering points and times, joined by the shortest tour.",
}
MODES = {
    "direct": "The agent sets every power, owner, time and split. The default.",
    "dict": "The same in physical units. Not for Stable-Baselines3.",
    "assisted": "The agent sets the powers, and the rest is derived.",
    "prices": "The agent names a few prices, and the allocation is derived.",
    "discrete": "The agent picks from a menu of prices, or of a scheme's choices. For DQN.",
}
FIELDS = {
    "name": "What results call the scenario.",
    "scheme": "The one that it implies, such as sdma. Its parameters are scheme.KEY.",
    "users": "K.",
    "receivers": "Each user's role: information, energy or both.",
    "subcarriers": "N.",
    "antennas": "M, at the access point. With several, allocations carry beams.",
    "episode_length": "Blocks in an episode.",
    "bandwidth": "Of the whole band, such as 10MHz.",
    "total_power": "The average transmit power, such as 1W or 30dBm.",
    "peak_to_average": "A subcarrier's largest power over the uniform one; inf for no limit.",
    "noise_density_dbm_hz": "The noise.",
    "noise_power": "Instead, the noise on one subcarrier, such as -70dBm.",
    "snr_gap_db": "How far the modulation and coding are from capacity.",
    "efficiency": "Of a linear harvester.",
    "harvester": "Instead, a real one: P2110B or a file. For that, harvester.KEY: input_unit, "
    "output_unit, input_column, output_column, select, on_fall, variable, header, decimal.",
    "switch_loss_db": "Insertion loss of the TS switch.",
    "splitter_loss_db": "Insertion loss of the PS splitter.",
    "distance": "One for all users, or one each.",
    "distance_range": "Instead, the ends of a uniform draw, such as 1,5.",
    "positions": "Instead, an [x,y] or [x,y,z] each; a file; or positions.centre and .radius.",
    "nodes": "A surface, a relay or the like: nodes.NAME.position and nodes.NAME.antennas.",
    "links": "Further channels, as links.NAME.KEY: source, target, path_loss_exponent, "
    "rician_factor; or file, with the keys of channels.",
    "reference_gain": "The path gain at 1 m, such as -30dB.",
    "path_loss_exponent": "How fast it falls with distance.",
    "weights": "Of the users' rates.",
    "weight_range": "Instead, the ends of a uniform draw.",
    "min_energy": "Each user's demand or spending, such as 150uW.",
    "min_rate": "That each user must get, in bit/s/Hz or such as '5 Mbit/s'; or an SINR "
    "target, such as 10dB.",
    "objective": "sum-rate, max-min, min-power, harvested-power, energy-efficiency (with "
    "objective.circuit_power and objective.amplifier_efficiency), or MODULE:FUNCTION (with "
    "objective.concave). For a scheme's metric, objective.minimise or objective.maximise.",
    "tightness": "Instead, a share of the most that each channel can deliver.",
    "min_energy_range": "Instead, the ends of a uniform draw for each user.",
    "tightness_range": "Instead, the ends of a uniform draw of the tightness.",
    "demand_shape": "With tightness: equal, or proportional to the mean gain.",
    "on_infeasible": "redraw, scale or keep a block that cannot meet its demands.",
    "profile": "Of the delays: exponential, TDL-A, TDL-C, EPA, EVA or ETU.",
    "taps": "Of the exponential profile.",
    "tap_decay": "How fast their powers fall.",
    "delay_spread": "Of a TDL profile, such as 100ns.",
    "rician_factor": "The first tap's direct over its scattered power, such as 5dB.",
    "normalise": "Scale each user's gains to the path gain in every block. If none, that is "
    "done unless the channel is flat.",
    "doppler": "Such as 50Hz; none for independent blocks.",
    "fading": "How channels move at that shift: jakes or gauss-markov.",
    "block_duration": "Such as 1ms.",
    "channels": "Own channels, as channels.KEY: file, variable, kind, axes, index, users, "
    "subcarriers, transmit_power, fft_size, conjugate, header, decimal, shuffle, test_share, "
    "normalise.",
    "csi_delay": "The policy knows the channel this many blocks late.",
    "csi_error": "The share of the estimate's power that is noise.",
    "battery_capacity": "Such as '10 blocks' of spending, or 1.8uJ.",
    "battery_start": "Likewise, or such as 50%; half full if none.",
    "arrivals": "Gives each user a queue: bursts, poisson, or a file with a trace. For that, "
    "arrivals.KEY: unit, time_unit, time_column, user_column, users, cumulative, day_first, "
    "variable, header, label_column, decimal, shuffle, test_share.",
    "arrival_rate": "The mean for each user, in bit/s/Hz or such as '22 Mbit/s'.",
    "burst_share": "The share of the time for which bursts are on; 0.25 if none.",
    "burst_length": "Their mean length in blocks; 5 if none.",
    "packet_size": "Of Poisson arrivals; 1 if none.",
    "buffer": "The most data that may wait, such as 20 or '200 kbit'.",
    "arrivals_shuffle": "Let the seed choose the stretches of a trace.",
    "arrivals_test_share": "The share of a trace, from its end, that only the benchmark sees.",
    "penalty": "Reward lost for missing one whole demand; if none, 100 times the "
    "objective's scale.",
}


def _fields() -> dict[str, str]:
    paper = Scenario()
    values = {field.name: getattr(paper, field.name) for field in fields(paper)}
    shown = {
        name: f"{v:g}" if isinstance(v, float) else str(v).lower().strip("'")
        for name, v in values.items()
    }
    return {name: f"{text} [{shown[name]}]" for name, text in FIELDS.items()}


def _algorithms() -> dict[str, str]:
    if not has_agents():
        return {"(none)": 'Training needs the agents extra: pip install ".[agents]".'}
    from agents.algorithms import ALGORITHMS

    rows = {}
    for row in sorted(ALGORITHMS, key=lambda row: row.storage):
        defaults = ", ".join(f"{key} {value}" for key, value in row.defaults.items())
        rows[row.name + " (storage)" * row.storage] = f"{row.summary} [{defaults}]"
    return rows


def _tasks() -> dict[str, str]:
    return {
        task.name: f"{str(task.__doc__).splitlines()[0]} [{task_id}, {task.action_mode} mode]"
        for task_id, task in TASKS.items()
    }


_TOPICS: dict[str, tuple[str, Callable[[], dict[str, str]]]] = {
    "tasks": ("Tasks, for --task, with their Gymnasium ids", _tasks),
    "schemes": ("Schemes, for --scheme", SCHEMES.copy),
    "scenarios": ("Scenarios, for --scenario", SCENARIOS.copy),
    "policies": ("Built-in policies, for swipt benchmark", POLICIES.copy),
    "modes": ("Action modes, for --action-mode", MODES.copy),
    "algorithms": ("Algorithms, for swipt train, with their defaults", _algorithms),
    "fields": ("Scenario fields, for --set FIELD=VALUE, with their values in paper", _fields),
}


def _print_rows(heading: str, rows: dict[str, str]) -> None:
    print(f"{heading}:")
    width = max(map(len, rows)) + 4
    for name, text in rows.items():
        wrapper = textwrap.TextWrapper(
            WIDTH, f"  {name}".ljust(width), " " * width, break_on_hyphens=False
        )
        print(wrapper.fill(text))


def _print_overview() -> None:
    """It fits a screen of 24 lines."""
    summaries = {task.name: str(task.__doc__).splitlines()[0] for task in TASKS.values()}
    _print_rows("Tasks, for --task, or for Gymnasium as swipt/NAME-v0", summaries)
    print("\nFor more, run `swipt list TOPIC` with one of:")
    print(f"  {', '.join(_TOPICS)}")


def names(
    topic: Annotated[str | None, Argument(help=f"One of {', '.join(_TOPICS)}.")] = None,
) -> None:
    """List the tasks; or a topic's names, which the other commands take, with their meanings.

    \b
    Example:
      swipt list scenarios
    """
    if topic is None:
        _print_overview()
        return
    heading, rows = _TOPICS[check.one_of("topic", topic, _TOPICS)]
    _print_rows(heading, rows())
