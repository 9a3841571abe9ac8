"""What an agent sees and earns in a release, it sees and earns in all later ones."""

import json
from pathlib import Path

import pytest

from tests.trajectories import trajectory

RELEASES = sorted((Path(__file__).parent / "data" / "trajectories").glob("*.json"))
ROWS = [row for path in RELEASES for row in json.loads(path.read_text(encoding="utf-8"))]


@pytest.mark.parametrize(("case", "figures"), ROWS, ids=[str(case) for case, _ in ROWS])
def test_a_trajectory_is_as_it_was_released(case, figures):
    assert trajectory(*case) == pytest.approx(figures, rel=2e-5, abs=2e-5)
