import ast
import graphlib
import importlib
import re
from collections import namedtuple
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = ["swipt_env", "baselines", "agents", "swipt_bench"]
# Folders, lowest first, with the few files that stand beside them. Each imports only from itself
# and from those before it. A dotted name takes a part out of its folder.
LAYERS = {
    "swipt_env": "_version | base | model | channels | schemes | variables dynamics drawing "
    "| actions | systems | evaluation playing readers | scenarios | envs | tasks",
    "baselines": "solution random_action proofs dynamic_programming "
    "| interface | search | ofdm | solvers | solving "
    "| regret tradeoff frontier heuristics controllers | validation",
    "agents": "networks.features networks.network | ofdm.networks | networks | agent sb3 "
    "| learners | ofdm | algorithms | runs | policy q_networks",
    "swipt_bench": "suite statistics compiling demonstrations progress points methods.method "
    "| methods.trained | ofdm.methods | methods scoring | tables | migrate report "
    "| results ofdm learning | harness pictures | sweeps ladders | playing "
    "| frontiers | task_scores | protocol speed | cli "
    "| __main__",
}
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in PACKAGES
    for path in (ROOT / package).rglob("*.py")
}
TREES = {name: ast.parse(path.read_text(encoding="utf-8")) for name, path in FILES.items()}


def imported_names(module):
    """In full, wherever in the file they are imported."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            parents = FILES[module].relative_to(ROOT).parts[: -node.level] if node.level else ()
            base = ".".join(filter(None, [*parents, node.module]))
            yield from (f"{base}.{alias.name}" for alias in node.names)


def imported_modules(module):
    names = (name if name in FILES else name.rpartition(".")[0] for name in imported_names(module))
    return {name for name in names if name in FILES}


def is_private(name):
    return (
        name.startswith("_") and not name.endswith("__") and not hasattr(namedtuple("T", ""), name)
    )


@pytest.mark.parametrize("package", PACKAGES)
def test_imports_point_one_way_and_only_agents_uses_torch(package):
    forbidden = set(PACKAGES[PACKAGES.index(package) + 1 :])
    forbidden |= set() if package == "agents" else {"torch", "stable_baselines3"}
    for module in (name for name in FILES if name.split(".")[0] == package):
        assert not {name.split(".")[0] for name in imported_names(module)} & forbidden, module


@pytest.mark.parametrize("package", PACKAGES)
def test_each_part_imports_only_from_those_below_it(package):
    rows = LAYERS[package].split("|")
    level = {part: row for row, parts in enumerate(rows) for part in parts.split()}

    def part_of(module):
        names = module.split(".")
        return ".".join(names[1:3]) if ".".join(names[1:3]) in level else names[1]

    for module in (name for name in FILES if name.startswith(f"{package}.")):
        own = part_of(module)
        assert own in level, f"{module} has no place in LAYERS"
        for other in imported_modules(module):
            if other.split(".")[0] == package:
                part = part_of(other)
                assert part == own or level[part] < level[own], (module, other)


def test_few_lines_ask_whether_a_scheme_is_one_of_the_papers():
    asks = re.compile(r"(?<!def )is_paper_scheme\(|isinstance\(.*\b(OFDM|TS|PS|UB)\b|in \(TS, ")
    lines = [line for path in FILES.values() for line in path.read_text("utf-8").splitlines()]
    assert 0 < sum(bool(asks.search(line)) for line in lines) <= 20


def test_there_are_no_import_circles():
    graphlib.TopologicalSorter({name: imported_modules(name) - {name} for name in FILES}).prepare()


def test_no_package_reaches_for_anothers_private_names():
    defined = {package: set() for package in PACKAGES}
    for module, tree in TREES.items():
        for node in ast.walk(tree):
            stored = isinstance(getattr(node, "ctx", None), ast.Store)
            if stored or isinstance(node, ast.FunctionDef):
                names = (getattr(node, key, None) for key in ("attr", "id", "name"))
                defined[module.split(".")[0]].update(names)
    for module, tree in TREES.items():
        package = module.split(".")[0]
        for name in imported_names(module):
            first, *rest = name.split(".")
            assert first == package or first not in PACKAGES or not any(map(is_private, rest))
        foreign = set().union(*defined.values()) - defined[package]
        read = {node.attr for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
        assert not set(filter(is_private, read & foreign)), module


@pytest.mark.parametrize("package", PACKAGES)
def test_every_public_name_exists_and_is_typed(package):
    module = importlib.import_module(package)
    assert module.__all__ and all(hasattr(module, name) for name in module.__all__)
    assert (ROOT / package / "py.typed").exists()
