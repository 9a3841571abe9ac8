"""Every name, member, argument, flag and id of a release is there in all later ones."""

import json
from pathlib import Path

import pytest

from tests.surface import surface

RELEASES = sorted((Path(__file__).parent / "data" / "surfaces").glob("*.json"))
# None now stands for these values, wherever that release could have been used.
SAME_DEFAULT = {("penalty", "None"): "100.0", ("efficiency", "None"): "0.2"}


def breaks(old, new):
    """What a call that suited the old arguments would now meet."""
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if name not in now:
            yield f"{name} is gone"
        elif kind != "KEYWORD_ONLY" and "VAR" not in kind and now[name][:2] != (place, kind):
            yield f"{name} has moved"
        elif default not in ("required", now[name][2], SAME_DEFAULT.get((name, now[name][2]))):
            yield f"{name} has another default"
    for name in now.keys() - {name for name, _, _ in old}:
        if now[name][2] == "required" and "VAR" not in now[name][1]:
            yield f"{name} is new and required"


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_a_releases_surface_is_all_there(release):
    old, new = json.loads(release.read_text(encoding="utf-8")), surface()
    assert not old.keys() - new.keys()
    found = {name: [*breaks(old[name], new[name] or [])] for name in old if old[name] is not None}
    assert not {name: broken for name, broken in found.items() if broken}


def test_each_kind_of_break_is_seen():
    either = "POSITIONAL_OR_KEYWORD"
    old = [["a", either, "required"], ["b", either, "1"], ["c", "KEYWORD_ONLY", "2"]]
    new = [["b", either, "1"], ["c", "KEYWORD_ONLY", "3"], ["d", "KEYWORD_ONLY", "required"]]
    expected = ["a is gone", "b has moved", "c has another default", "d is new and required"]
    assert [*breaks(old, new)] == expected
