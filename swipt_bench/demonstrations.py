"""The oracle's observations and actions, for imitation and offline RL."""

import itertools
import json
import os
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from baselines import UnsolvedError, solve
from baselines.solvers import solver_for
from baselines.solving import reference_on
from swipt_env import Allocation, SwiptEnv
from swipt_env.base import checks as check
from swipt_env.base.files import atomic, refuse_overwrite
from swipt_env.envs.spec import id_for
from swipt_env.model.blocks import Blocks
from swipt_env.scenarios.catalogue import (
    Default,
    ScenarioLike,
    implied_scenario,
    named_scenario,
    open_to_all,
)
from swipt_env.scenarios.describing import describe
from swipt_env.scenarios.labels import label_of
from swipt_env.scenarios.skipping import skipped_share, skipped_warning
from swipt_env.scenarios.stream import BlockStream, episode_of, seed_key
from swipt_env.schemes.allocations import unbatch
from swipt_env.schemes.interface import SchemeLike
from swipt_env.systems import BUILT_IN, get_scheme

FORMAT_VERSION = 1
_MAX_BYTES = 2**32
Episode = dict[str, np.ndarray]


def _oracle(env: SwiptEnv, seed: int, number: int) -> Iterator[Allocation]:
    """Its allocations through this episode of the seed, as the environment comes to them."""
    if env.scenario.sequential:
        draws = BlockStream(env.scenario).episode(
            seed_key(seed), number, env.scenario.episode_length
        )
        yield from reference_on(episode_of(env.scenario, list(draws)), env.scenario).allocations
    while True:
        try:
            allocation = solve(env.problem, env.scheme).allocation
        except UnsolvedError:  # Nothing is proven about this draw, so the nearest miss must do.
            scheme = env.scenario.scheme
            allocation = unbatch(scheme, solver_for(scheme).nearest(Blocks.of(env.problem)))
        yield allocation


def _episode(env: SwiptEnv, seed: int, number: int, length: int) -> Episode:
    first, info = env.reset(seed=None if number else seed)
    observations, actions, rewards, costs, redraws = [first], [], [], [], []
    for allocation in itertools.islice(_oracle(env, seed, number), length):
        redraws.append(info["redraws"])
        actions.append(env.encode(allocation))
        observation, reward, terminated, _, info = env.step(actions[-1])
        observations.append(observation)
        rewards.append(reward)
        costs.append(info["cost"])
    last = np.arange(length) == length - 1
    return {
        "observations": np.array(observations[:-1]),
        "next_observations": np.array(observations[1:]),
        "actions": np.array(actions),
        "rewards": np.array(rewards),
        "costs": np.array(costs),
        "redraws": np.array(redraws),
        "terminations": last & terminated,
        "truncations": last & (not terminated),
    }


def _check_minari(dataset: str) -> None:
    try:
        import minari
        from minari.dataset.minari_dataset import parse_dataset_id
    except ImportError:
        raise ImportError(
            'Minari is missing: pip install ".[minari]" in the swipt-env folder.'
        ) from None
    try:
        parse_dataset_id(dataset)
    except (ValueError, TypeError):
        raise ValueError(
            f"minari must be a dataset id such as swipt/tight-v0, got {dataset!r}."
        ) from None
    if dataset in minari.list_local_datasets():
        raise FileExistsError(f"The Minari dataset {dataset} already exists. Raise its version.")


def _write_minari(dataset: str, env: SwiptEnv, episodes: list[Episode]) -> None:
    import minari
    from minari.data_collector import EpisodeBuffer

    buffers = [
        EpisodeBuffer(
            id=index,
            observations=np.vstack([episode["observations"], episode["next_observations"][-1:]]),
            **{key: episode[key] for key in ("actions", "rewards", "terminations", "truncations")},
        )
        for index, episode in enumerate(episodes)
    ]
    where: dict[str, Any] = {
        "observation_space": env.observation_space,
        "action_space": env.action_space,
    }
    name, label = env.scenario.name, label_of(describe(env.scenario))
    scheme = get_scheme(env.scheme).name
    if (
        named_scenario(name) == open_to_all(env.scenario) and scheme in BUILT_IN
    ):  # Minari can make it again.
        where = {"env": gymnasium.make(id_for(env.scheme), scenario=name)}
    best = "Optimal" if solver_for(env.scenario.scheme).always_bounds else "The best known"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # Minari asks for an author and a link.
        minari.create_dataset_from_buffers(
            dataset,
            buffers,
            algorithm_name=f"swipt-env {scheme} oracle",
            description=f"{best} {scheme.upper()} allocations on the scenario {label}.",
            **where,
        )


def export_demonstrations(
    path: str | os.PathLike[str],
    scheme: SchemeLike | None,
    scenario: ScenarioLike = Default("tight"),
    *,
    blocks: int = 10_000,
    seed: int = 0,
    minari: str | None = None,
    overwrite: bool = False,
    progress: Callable[[int, int], object] = lambda done, total: None,
) -> None:
    """Write the oracle's steps in the default action mode, on training seeds, to an .npz file.

    With batteries or queues they are the clairvoyant oracle's, which knows the future. For
    other schemes than TS, PS and UB they are the search's, by default on the scheme's own scenario.

    Args:
        minari: Also store them as the local Minari dataset of this id.
    """
    file, env = Path(path), SwiptEnv(scheme, implied_scenario(scheme, scenario))
    if reason := solver_for(env.scenario.scheme).why_no_reference(env.scenario):
        raise ValueError(f"There is nothing to export. {reason}")
    if file.suffix != ".npz":
        raise ValueError(f"The output must be an .npz file, got {file}.")
    floats = 2 * np.prod(env.observation_space.shape or ()) + np.prod(env.action_space.shape or ())
    if check.whole("blocks to export", blocks) * floats * 4 > _MAX_BYTES:
        raise ValueError(
            f"blocks must be at most {_MAX_BYTES // (4 * floats):,} at this size (4 GiB)."
        )
    refuse_overwrite(file, overwrite)
    if minari:
        _check_minari(minari)
    episodes, length = [], env.scenario.episode_length
    for first in range(0, blocks, length):
        episodes.append(_episode(env, seed, first // length, min(length, blocks - first)))
        progress(min(first + length, blocks), blocks)
    arrays: dict[str, Any] = {
        key: np.concatenate([e[key] for e in episodes]) for key in episodes[0]
    }
    about = {
        "scheme": get_scheme(env.scheme).name,
        "seed": seed,
        "scenario": describe(env.scenario),
    }
    about["skipped_share"] = skipped = skipped_share(blocks, int(arrays.pop("redraws").sum()))
    if warning := skipped_warning(skipped):
        warnings.warn(warning, stacklevel=2)
    with atomic(file) as scratch:
        np.savez_compressed(
            scratch, format_version=FORMAT_VERSION, about=json.dumps(about), **arrays
        )
    if minari:
        _write_minari(minari, env, episodes)
