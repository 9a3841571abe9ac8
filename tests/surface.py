"""The public surface of the installed release: `python tests/surface.py` prints it as JSON.

After a release, store that in tests/data/surfaces. Never regenerate one that is there.
"""

import contextlib
import importlib
import inspect
import json

import gymnasium
import typer

PACKAGES = ("swipt_env", "baselines", "agents", "swipt_bench")


def arguments(function):
    """Each as [name, kind, default]. Only a plain default is given; "..." stands for any other."""

    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        return repr(value) if isinstance(value, str | int | float | tuple | None) else "..."

    with contextlib.suppress(TypeError, ValueError):
        found = inspect.signature(function).parameters.values()
        return [[each.name, each.kind.name, default(each.default)] for each in found]


def members(kind):
    own = [base for base in kind.__mro__ if base.__module__.partition(".")[0] in PACKAGES]
    names = {n for base in own for n in (*vars(base), *inspect.get_annotations(base))}
    return sorted(name for name in names if not name.startswith("_"))


def instances():
    """Of the classes that set public attributes on their instances."""
    import agents
    import swipt_env

    batch = agents.SwiptVecEnv("ts")
    made = swipt_env.SwiptEnv("ts"), swipt_env.SwiptVectorEnv("ts"), agents.pretrained("ts"), batch
    error = swipt_env.InfeasibleError("")
    return {type(one): one for one in (*made, error, agents.LagrangianReward(batch))}


def surface():
    from swipt_bench.cli import app

    found, examples = {}, instances()
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            value, path = getattr(package, name), f"{package.__name__}.{name}"
            is_class = inspect.isclass(value)
            found[path] = arguments(value) if is_class or inspect.isfunction(value) else None
            if name.isupper() and not is_class:
                found |= {f"{path}[{key}]": None for key in value}
            if hasattr(value, "_fields"):  # A program may unpack it.
                found[f"{path}({', '.join(value._fields)})"] = None
            for member in members(value) if is_class else ():
                own = getattr(value, member, None)
                found[f"{path}.{member}"] = arguments(own) if inspect.isroutine(own) else None
            for member in vars(examples[value]) if is_class and value in examples else ():
                if not member.startswith("_"):
                    found.setdefault(f"{path}.{member}", None)
    for name, command in typer.main.get_command(app).commands.items():
        flags = (flag for each in command.params for flag in (*each.opts, *each.secondary_opts))
        found |= {f"swipt {name} {flag}": None for flag in flags}
    return found | {name: None for name in gymnasium.registry if name.startswith("SWIPT")}


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(own)}" for name, own in surface().items())
    print("{\n" + ",\n".join(lines) + "\n}")
