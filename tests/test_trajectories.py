"""What an agent sees and earns in a release, it sees and earns in all later ones."""

import json
from pathlib import Path

import pytest

from tests.trajectories import trajectory

ROWS = json.loads((Path(__file__).parent / "data/trajectories.json").read_text(encoding="utf-8"))
# The kernels add in the order that suits a processor's vectors, and the priced modes' iterations
# carry that rounding on. With AVX-512 these two are up to 7e-5 from their values with AVX2.
DEPEND_ON_THE_PROCESSOR = (
    ["fair", {"csi_error": 0.05}, "ts", "prices"],
    ["swipt/Traffic-v0", {}, None, "task"],
)


@pytest.mark.parametrize(("case", "figures"), ROWS, ids=[str(case) for case, _ in ROWS])
def test_a_trajectory_is_as_it_was_released(case, figures):
    found = trajectory(*case)
    if case[0] == "large" and case[3] not in ("direct", "dict"):
        # One of these blocks has many max-min energy allocations, since 16 users' gains span only
        # 11 dimensions. Which one is hinted at depends on the processor, in the release too.
        found, figures = (own[:10] + own[11:14] + own[15:] for own in (found, figures))
    tolerance = 2e-4 if case in DEPEND_ON_THE_PROCESSOR else 2e-5
    assert found == pytest.approx(figures, rel=tolerance, abs=tolerance)
