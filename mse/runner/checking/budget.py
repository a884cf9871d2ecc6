"""Refuses a run that cannot fit in memory or on disk."""

import contextlib
import os
import re
import shutil
from pathlib import Path

from mse.errors import InputError
from mse.runner.plan import Plan
from mse.runner.storage.folder import CHECKPOINTS

_WORKING_COPIES = 3
"""Of the statistics, while they are summarised."""


def replicate_bytes(plan: Plan, values: int = 0, scores: int = 0) -> int:
    """What one replicate of one procedure stores. Without a trial's counts, the least it can."""
    years = len(plan.years)
    paths = max(values, 5 * years) if plan.keep_trajectories else years // 4 + 8
    return 8 * (paths + _scores(plan, scores))


def _scores(plan: Plan, counted: int) -> int:
    return max(counted, len(plan.statistics) + len(plan.years) - 1)


def check(plan: Plan, out: Path | None, values: int = 0, scores: int = 0) -> None:
    runs = len(plan.scenarios) * len(plan.procedures) * plan.replicates
    # Once as chunks, and once more as the results.
    stored = 2 * runs * replicate_bytes(plan, values, scores)
    memory = runs * 8 * _scores(plan, scores) * _WORKING_COPIES
    remedies = ["use fewer replicates, procedures or scenarios"]
    lighter = ['set keep="statistics"'] * plan.keep_trajectories
    if out is None:
        memory += stored
        remedies = ["give a folder as `out`", *lighter, *remedies]
    if memory > (free := free_memory()):
        raise InputError(_refusal(memory, "of memory", free, remedies))
    if out is not None and stored > (free := free_disk(out)):
        remedies = ["choose another folder", *lighter, *remedies]
        raise InputError(_refusal(stored, f"of disk space in {out}", free, remedies))


def _refusal(needed: float, what: str, free: float, remedies: list[str]) -> str:
    needs, has = (f"{x / 1e9:,.1f} GB" if x >= 1e9 else f"{x / 1e6:.0f} MB" for x in (needed, free))
    advice = ", or ".join(remedies)
    return (
        f"This run needs about {needs} {what}, and {has} is free. {advice[0].upper()}{advice[1:]}."
    )


def free_disk(out: Path) -> float:
    """Counting the checkpoints that are there already, as they need not be written again."""
    existing = next(path for path in (out, *out.parents) if path.exists())
    held = sum(path.stat().st_size for path in (out / CHECKPOINTS).glob("*.chunk"))
    return shutil.disk_usage(existing).free + held


def free_memory() -> float:
    """The least of what the machine has and what a container or a batch job is allowed."""
    limits = [float("inf")]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with contextlib.suppress(OSError):
        found = re.findall(r"MemAvailable:\s*(\d+)", Path("/proc/meminfo").read_text())
        limits += [1024 * int(kilobytes) for kilobytes in found]
    with contextlib.suppress(OSError):
        for name in re.findall(r"^0::/(.*)", Path("/proc/self/cgroup").read_text(), re.MULTILINE):
            for group in (Path(name), *Path(name).parents):
                with contextlib.suppress(OSError, ValueError):
                    limits.append(int(Path("/sys/fs/cgroup", group, "memory.max").read_text()))
    return min(limits)
