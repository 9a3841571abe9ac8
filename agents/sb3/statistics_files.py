"""Finding the VecNormalize statistics that belong to a model's .zip, without running any code."""

import pickle
import re
from pathlib import Path

import numpy as np
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.vec_env import VecNormalize

# All that a file of statistics needs to name, by the start of its module.
_ALLOWED = {
    "stable_baselines3.common.": {"VecNormalize", "RunningMeanStd"},
    "gymnasium.spaces.": {"Box", "Dict", "Discrete", "MultiDiscrete"},
    "numpy.": {
        "dtype", "ndarray", "scalar", "_reconstruct", "_frombuffer", "PCG64", "SeedSequence",
        "__generator_ctor", "__bit_generator_ctor", "__pyx_unpickle_SeedSequence",
    },
}  # fmt: skip
_HEAD = 200  # The bytes within which a pickle names its class.


class _OnlyStatistics(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> object:
        for start, names in _ALLOWED.items():
            if f"{module}.".startswith(start) and name in names and "__main__" not in module:
                return super().find_class(module, name)
        raise pickle.UnpicklingError(f"it names {module}.{name}")


def _read(path: Path) -> VecNormalize | None:
    """None unless it holds VecNormalize statistics and nothing else."""
    with path.open("rb") as file:
        if b"VecNormalize" not in file.read(_HEAD):
            return None
        file.seek(0)
        try:
            statistics = _OnlyStatistics(file).load()
        except Exception:  # A damaged pickle can raise anything.
            return None
    return statistics if isinstance(statistics, VecNormalize) else None


def _bare(name: str) -> str:
    return re.sub(r"vec.?norm(alize)?|stats|[^a-z0-9]", "", name.lower())


def _is_named_for(model_file: Path, path: Path) -> bool:
    """It, or its folder as with RL Zoo, has the model's name; or it is the statistics file in a
    folder with no other model."""
    folder_name = _bare(path.parent.name) if path.parent != model_file.parent else None
    if _bare(model_file.stem) in (_bare(path.stem), folder_name):
        return True
    is_alone = len([*model_file.parent.glob("*.zip")]) == 1
    return is_alone and folder_name is None and not _bare(path.stem)


def _gave_last_observation(statistics: VecNormalize, model: BaseAlgorithm) -> bool:
    """Both files keep the last observation of their training, which shows that they are a pair."""
    seen = model._last_obs
    raw = statistics.old_obs
    if (
        not (isinstance(seen, np.ndarray) and isinstance(raw, np.ndarray))
        or seen.shape != raw.shape
    ):
        return False
    return np.allclose(np.asarray(statistics.normalize_obs(raw)), seen, atol=1e-5)


def statistics_for(model: BaseAlgorithm, file: Path) -> dict[Path, VecNormalize]:
    """Those in its folder, or one below, that are shown to be the model's."""
    nearby = sorted([*file.parent.glob("*.pkl"), *file.parent.glob("*/vecnormalize.pkl")])
    readable = {path: statistics for path in nearby if (statistics := _read(path)) is not None}
    proven = [path for path in readable if _gave_last_observation(readable[path], model)]
    named = [path for path in readable if _is_named_for(file, path)]
    return {path: readable[path] for path in proven[:1] or named}
