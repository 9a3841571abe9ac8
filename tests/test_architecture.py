import ast
import importlib
from pathlib import Path

import pytest

ORDER = ["swipt_env", "baselines", "agents", "swipt_bench"]


@pytest.mark.parametrize("package", ORDER)
def test_imports_point_one_way_and_only_agents_uses_torch(package):
    forbidden = set(ORDER[ORDER.index(package) + 1 :])
    forbidden |= set() if package == "agents" else {"torch", "stable_baselines3"}
    for path in (Path(__file__).parents[1] / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            names += [node.module] if isinstance(node, ast.ImportFrom) and not node.level else []
            assert not {name.split(".")[0] for name in names} & forbidden, path


@pytest.mark.parametrize("package", ORDER)
def test_every_public_name_exists(package):
    module = importlib.import_module(package)
    assert module.__all__ and all(hasattr(module, name) for name in module.__all__)
