"""What this process may use."""

import os


def usable_cores() -> int:
    """On a cluster node, the cores of this job rather than all of the node's."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
