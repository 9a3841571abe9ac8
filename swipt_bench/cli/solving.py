"""`swipt solve`."""

import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Argument, Option

import baselines
from swipt_env import Problem, Replay, Scheme, energy_margin, evaluate, get_scenario, load_channels
from swipt_env.base import checks as check
from swipt_env.base.files import refuse_overwrite, write_json
from swipt_env.model.problem import record_of, size_of
from swipt_env.scenarios.catalogue import schemes_for, with_scheme
from swipt_env.scenarios.stream import BlockStream
from swipt_env.schemes.engine import engine_of, variables_of
from swipt_env.systems.ofdm.power_splitting import SubcarrierPower
from swipt_env.systems.ofdm.time_switching import SlotEnergy

from ..scoring.objectives import quantity_of
from ..suite import PROOF_GAP
from ..tables import plain
from .options import SCHEMES as SCHEMES_HELP
from .options import (
    Harvester,
    Normalise,
    Overwrite,
    Settings,
    changes_from,
    column_named,
    entries,
    numbers,
    only,
    ranges,
    selection,
    usual,
    with_harvester,
)

FORMAT_VERSION = 1
Column = Annotated[
    str | None,
    Option(help="The table's column that labels the rows so: a name, or a number from 0."),
]


def _wrapped(label: str, values: np.ndarray, form: str) -> str:
    text = f"  {label}: {' '.join(format(value, form) for value in values)}"
    return textwrap.fill(text, 80, subsequent_indent="    ")


def _fields(allocation: Any) -> Any:
    return allocation if isinstance(allocation, Mapping) else vars(allocation)


def _described(
    scheme: Scheme, problem: Problem, solution: baselines.Solution[Any], hz: float
) -> str:
    outcome, goal = evaluate(problem, solution.allocation, scheme), problem.objective.name
    (name, unit, times), unsure = (
        quantity_of(goal, hz),
        "" if solution.converged else ", not closed",
    )
    more = f"= {solution.value * hz / 1e6:.2f} Mbit/s"
    if goal != "sum-rate":
        more = f"({name.lower()}), sending {outcome.transmit_power:.4g} W"
    proof = f"at most {times * solution.upper_bound:.6g} (gap {solution.gap:.3%}{unsure})"
    lines = [
        f"{scheme.name.upper()}: {times * solution.value:.6g} {unit} {more}; "
        + (proof if solution.upper_bound < np.inf else "the best known, and not proven"),
        _wrapped("rates (bit/s/Hz)", outcome.rates, ".3f"),
        _wrapped("harvested (uW)", outcome.harvested * 1e6, ".4g"),
    ]
    variables = variables_of(scheme, size_of(problem))
    for field, values in _fields(solution.allocation).items():
        if isinstance(variables.get(field), SlotEnergy):
            slots = [*(f"user {k}'s slot" for k in range(problem.users)), "the power slot"]
            for slot, row in zip(slots, values, strict=True):
                lines.append(_wrapped(f"average power in {slot} (mW)", (row * 1e3).round(4), ".3g"))
        elif isinstance(variables.get(field), SubcarrierPower):
            lines.append(_wrapped("power (mW)", (values * 1e3).round(4), ".3g"))
        elif np.iscomplexobj(values):
            lines.append(f"  {field}: {' x '.join(map(str, values.shape))}, which --json writes")
        else:
            lines.append(_wrapped(field, np.ravel(values), "d" if field == "owner" else ".4f"))
    return "\n".join(lines)


def _record(scheme: Scheme, problem: Problem, solution: baselines.Solution[Any]) -> dict[str, Any]:
    outcome = evaluate(problem, solution.allocation, scheme)
    figures = vars(solution) | {"rates": outcome.rates, "harvested": outcome.harvested}
    figures["allocation"] = {k: check.plain(v) for k, v in _fields(solution.allocation).items()}
    figures["upper_bound"] = solution.upper_bound if solution.upper_bound < np.inf else None
    return {
        k: [*map(plain, v.tolist())] if isinstance(v, np.ndarray) else plain(v)
        for k, v in figures.items()
    }


def solve(
    file: Annotated[
        Path, Argument(help="A NumPy, MATLAB, Octave, HDF5, .xlsx or text file of channels.")
    ],
    scheme: Annotated[
        list[str] | None,
        Option(help=f"{SCHEMES_HELP}. Repeatable. [default: the scenario's, or ts, ps and ub]"),
    ] = None,
    scenario: Annotated[
        str | None,
        Option(help="It gives every other setting. [default: paper, or the scheme's]"),
    ] = None,
    min_energy: Annotated[
        str | None,
        Option(help="Each user's demand, such as 150uW or -8.2dBm; or one each, with commas."),
    ] = None,
    tightness: Annotated[
        float | None,
        Option(help="Instead, demand this share of the most that the channel can deliver."),
    ] = None,
    weights: Annotated[str | None, Option(help="The users' rate weights, with commas.")] = None,
    total_power: Annotated[
        str | None, Option(help="The transmit power, such as 1W or 30dBm.")
    ] = None,
    bandwidth: Annotated[str | None, Option(help="Of the whole band, such as 10MHz.")] = None,
    settings: Settings = None,
    harvester: Harvester = None,
    gap: Annotated[
        float, Option(help="Search until PS is proven to be within this share of its optimum.")
    ] = PROOF_GAP,
    variable: Annotated[
        str | None, Option(help="The array, sheet or column to read, such as H or chan.H.")
    ] = None,
    kind: Annotated[
        str,
        Option(
            help="What real values are: power, amplitude, db, dbm, loss-db or iq. auto goes by "
            "the header or the variable's name, and otherwise takes them as power gains."
        ),
    ] = "auto",
    axes: Annotated[
        str | None,
        Option(
            help="The file's axes: t (snapshots), k (users), n (subcarriers), m (antennas), "
            "c (real and imaginary); or sionna or deepmimo."
        ),
    ] = None,
    index: Annotated[
        list[str] | None,
        Option(metavar="AXIS=ENTRY", help="Take one entry of another axis, such as a cell."),
    ] = None,
    users: Annotated[str | None, Option(help="The users to keep, such as 0,2,3.")] = None,
    subcarriers: Annotated[
        str | None, Option(help="The subcarriers to keep, such as 1-26,38-63.")
    ] = None,
    snapshot: Annotated[int, Option(help="Which snapshot, if the file has several.")] = 0,
    normalise: Normalise = None,
    transmit_power: Annotated[
        str | None, Option(help="For powers in dBm: what was sent for each, such as 20dBm.")
    ] = None,
    fft_size: Annotated[
        int | None, Option(help="For DeepMIMO: its total number of subcarriers.")
    ] = None,
    conjugate: Annotated[bool, Option("--conjugate", help="Conjugate the responses.")] = False,
    time_column: Column = None,
    user_column: Column = None,
    subcarrier_column: Column = None,
    antenna_column: Column = None,
    select: Annotated[
        str | None, Option(metavar="COLUMN=VALUE", help="Keep only the rows with this value.")
    ] = None,
    day_first: Annotated[
        bool | None, Option(help="Whether a date such as 01/02/2024 is in February.")
    ] = None,
    header: Annotated[
        bool | None, Option(help="Whether a first row of numbers is a header.")
    ] = None,
    label_column: Annotated[
        bool | None, Option(help="Whether the first column holds labels.")
    ] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark, . or ,")] = None,
    json: Annotated[
        Path | None, Option(help="Write the problem and the solutions to this file.")
    ] = None,
    plot: Annotated[Path | None, Option(help="Draw them in this .png, .pdf or .svg file.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Find the optimal allocations and the energy margin for one channel matrix.

    The margin is the factor by which all the demands could grow and still be met.

    \b
    Example:
      swipt solve gains.csv --min-energy 150uW --plot best.png
    """
    scenario = scenario or usual(only(scheme), "paper")
    if plot:
        check.one_of("plot type", plot.suffix.lower(), (".png", ".pdf", ".svg"))
    for path in filter(None, (json, plot)):
        refuse_overwrite(path, overwrite)
    gains = load_channels(
        file,
        variable=variable,
        kind=kind,
        axes=axes,
        index=entries([part for text in index or () for part in text.split(",")]),
        users=ranges("users", users),
        subcarriers=ranges("subcarriers", subcarriers),
        transmit_power=transmit_power,
        fft_size=fft_size,
        conjugate=conjugate,
        time_column=column_named(time_column),
        user_column=column_named(user_column),
        subcarrier_column=column_named(subcarrier_column),
        antenna_column=column_named(antenna_column),
        select=selection(select) if select else None,
        day_first=day_first,
        header=header,
        label_column=label_column,
        decimal=decimal,
    )
    if not 0 <= snapshot < len(gains):
        raise ValueError(f"snapshot must be from 0 to {len(gains) - 1}, got {snapshot}.")
    given = {
        "min_energy": min_energy,
        "weights": weights,
        "total_power": total_power,
        "bandwidth": bandwidth,
    }
    changes = {name: numbers(text) for name, text in given.items() if text is not None}
    changes |= {"tightness": tightness} if tightness is not None else {}
    recording = Replay(gains, test_share=0, normalise=normalise or "none")
    changes |= {"channels": recording, "on_infeasible": "keep"}
    changes = changes_from(with_harvester(settings, harvester)) | changes
    changes |= {"csi_delay": 0, "csi_error": 0, "antennas": (*gains.shape, 1)[3]}
    # Without a scheme, the three that the paper compares.
    asked = scheme or schemes_for(get_scenario(scenario))
    versions = [with_scheme(given, scenario, **changes) for given in asked]
    schemes = [version.scheme for version in versions]
    # The block is drawn once, with its phases if any of the schemes needs them.
    chosen = max(versions, key=lambda version: engine_of(version.scheme).uses_phases)
    if chosen.sequential:
        raise ValueError(
            "swipt solve is for one block. For batteries or queues, use solve_episode."
        )
    # In order, the snapshot's number is the step's.
    clock = np.array([[0, 0, snapshot, 0]], dtype=np.int64)
    stream = BlockStream(chosen)
    problem = stream.draw(clock).true.problem(0)
    factor = energy_margin(problem).factor if stream.screens else np.inf
    which = f", snapshot {snapshot} of {len(gains)}" if len(gains) > 1 else ""
    antennas = f", {problem.antennas} antennas" * (problem.antennas > 1)
    print(f"{problem.users} users, {problem.subcarriers} subcarriers{antennas}{which}")
    print(_wrapped("demands (uW)", problem.min_energy * 1e6, ".4g"))
    if stream.screens:
        print(f"  margin: {factor:.6g} times the demands can be met", flush=True)
    solutions = [(own, baselines.solve(problem, own, gap=gap)) for own in schemes]
    for own, solution in solutions:
        print(f"\n{_described(own, problem, solution, chosen.bandwidth)}")
    if json:
        content: dict[str, Any] = {
            "problem": record_of(problem),
            "margin": factor if factor < np.inf else None,
        }
        content["solutions"] = {own.name: _record(own, problem, s) for own, s in solutions}
        write_json(json, "swipt-solution", FORMAT_VERSION, content)
    if plot:
        from swipt_env.drawing.figures import save
        from swipt_env.envs.rendering import block_figure

        save(
            block_figure(problem, {own.name.upper(): (own, s.allocation) for own, s in solutions}),
            plot,
        )
