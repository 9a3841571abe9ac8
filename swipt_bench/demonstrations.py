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

from baselines import solve, solve_episode
from swipt_env import SCENARIOS, Allocation, SwiptEnv, get_scenario
from swipt_env.base import checks as check
from swipt_env.base.files import atomic, refuse_overwrite
from swipt_env.scenarios.catalogue import ScenarioLike
from swipt_env.scenarios.labels import label_of
from swipt_env.scenarios.scenario import describe
from swipt_env.scenarios.skipping import skipped_share, skipped_warning
from swipt_env.scenarios.stream import BlockStream, episode_of, seed_key

FORMAT_VERSION = 1
_MAX_BYTES = 2**32
Episode = dict[str, np.ndarray]


def _oracle(env: SwiptEnv, seed: int, number: int) -> Iterator[Allocation]:
    """Its allocations through this episode of the seed, as the environment comes to them."""
    if env.scenario.sequential:
        draws = BlockStream(env.scenario).episode(
            seed_key(seed), number, env.scenario.episode_length
        )
        yield from solve_episode(episode_of(env.scenario, list(draws)), env.scheme).allocations
    while True:
        yield solve(env.problem, env.scheme).allocation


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
    if SCENARIOS.get(name) == env.scenario:  # Only then can Minari make the environment again.
        where = {"env": gymnasium.make(f"SWIPT-{env.scheme.upper()}-v0", scenario=name)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # Minari asks for an author and a link.
        minari.create_dataset_from_buffers(
            dataset,
            buffers,
            algorithm_name=f"swipt-env {env.scheme} oracle",
            description=f"Optimal {env.scheme.upper()} allocations on the scenario {label}.",
            **where,
        )


def export_demonstrations(
    path: str | os.PathLike[str],
    scheme: str,
    scenario: ScenarioLike = "tight",
    *,
    blocks: int = 10_000,
    seed: int = 0,
    minari: str | None = None,
    overwrite: bool = False,
    progress: Callable[[int, int], object] = lambda done, total: None,
) -> None:
    """Write the oracle's steps in the default action mode, on training seeds, to an .npz file.

    With batteries or queues they are the clairvoyant oracle's, which knows the future.

    Args:
        minari: Also store them as the local Minari dataset of this id.
    """
    file, env = Path(path), SwiptEnv(scheme, get_scenario(scenario))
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
    about = {"scheme": env.scheme, "seed": seed, "scenario": describe(env.scenario)}
    about["skipped_share"] = skipped = skipped_share(blocks, int(arrays.pop("redraws").sum()))
    if warning := skipped_warning(skipped):
        warnings.warn(warning, stacklevel=2)
    with atomic(file) as scratch:
        np.savez_compressed(
            scratch, format_version=FORMAT_VERSION, about=json.dumps(about), **arrays
        )
    if minari:
        _write_minari(minari, env, episodes)
