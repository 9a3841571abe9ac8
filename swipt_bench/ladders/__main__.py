"""Measure the shipped ladders again. Usage: python -m swipt_bench.ladders [TASK...]"""

import sys

from loky import cpu_count

from swipt_env import TASKS
from swipt_env.tasks.catalogue import get_task

from . import measure_ladder, ship_ladder

if __name__ == "__main__":
    for task in map(get_task, sys.argv[1:] or TASKS):
        ladder = measure_ladder(task, jobs=cpu_count(), progress=True)
        ship_ladder(task, ladder)
        rungs = (f"{rung.name} {rung.share.value:.1%}" for rung in (ladder.constant, ladder.rule))
        print(f"{task.name}: {', '.join(rungs)}")
