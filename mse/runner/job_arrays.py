"""A run in parts, one for each job of an array, and the merge of them.

A part's folder has its checkpoints, the header of the results and, once it is finished, a record.
"""

import contextlib
import hashlib
import json
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

import xarray as xr

from mse.analysis.result_format import MESSAGES
from mse.analysis.stored import leave_out_messages
from mse.errors import InputError, spans
from mse.io import netcdf
from mse.io.files import atomic
from mse.results import Results, open_results
from mse.runner.identity.keys import Keys
from mse.runner.plan import Plan
from mse.runner.storage import folder, packing
from mse.runner.storage.assemble import Assembly
from mse.runner.storage.inventory import Cell, Inventory
from mse.runner.storage.scorer import Scorer
from mse.runner.storage.store import Store, clear

MOST = 100_000
_EFFICIENT = 500
"""Replicates. Parts divide the procedures between them before they go below this."""
_HEAD, _RECORD = "head.nc", "finished"
_FOLDER = re.compile(r"parts-of-([1-9]\d{0,5})")


class Part(NamedTuple):
    number: int
    total: int

    @classmethod
    def parse(cls, text: str) -> Self:
        match = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", text)
        if not match or not 1 <= int(match[1]) <= int(match[2]) <= MOST:
            raise InputError(
                f"--part takes I/N, as in --part 3/10, with I from 1 to N and N at most {MOST:,}; "
                f"not {text!r}."
            )
        return cls(int(match[1]), int(match[2]))

    def folder(self, out: Path) -> Path:
        return out / f"parts-of-{self.total}" / str(self.number)

    def share(
        self, scenarios: Sequence[str], procedures: Sequence[str], replicates: int
    ) -> dict[Cell, range]:
        """It follows from these counts alone, so that the parts need not talk to each other."""
        length = len(scenarios) * replicates
        groups = min(math.ceil(self.total * _EFFICIENT / length), len(procedures), self.total)
        place, group = divmod(self.number - 1, groups)
        peers = len(range(group, self.total, groups))
        start, stop = (length * at // peers for at in (place, place + 1))
        return {
            (scenario, procedure): span
            for at, scenario in zip(range(0, length, replicates), scenarios, strict=True)
            if (span := range(max(start - at, 0), min(stop - at, replicates)))
            for procedure in procedures[group::groups]
        }


def check_divisible(plan: Plan) -> None:
    if not plan.procedures:
        raise InputError("This study has no procedures to divide into parts. Use `mse fit`.")


def reopen(place: Path) -> None:
    (place / _RECORD).unlink(missing_ok=True)


def finish(place: Path, head: xr.DataTree, inventory: Inventory, plan: Plan) -> None:
    inventory.store.keep_only(inventory.used())
    data = netcdf.as_bytes(head)
    with atomic(place / _HEAD) as partial:
        partial.write_bytes(data)
    run = {
        "settings": _hash(json.dumps([head.attrs.get(x) for x in ("specification", "tuning")])),
        "keys": inventory.keys,
        "replicates": plan.replicates,
        "years": (plan.years.start, plan.years.stop),
        "trajectories": plan.keep_trajectories,
    }
    with atomic(place / _RECORD) as partial:
        partial.write_bytes(packing.sealed([json.dumps([_hash(data), run]).encode()]))


def _hash(data: str | bytes) -> str:
    return hashlib.sha256(data.encode() if isinstance(data, str) else data).hexdigest()


@contextlib.contextmanager
def merged(out: Path) -> Iterator[Results]:
    """Write results.nc from the parts, and remove them. The folder is held during the block."""
    total = _total(out)
    with folder.claim(out):
        parts = [Part(number, total) for number in range(1, total + 1)]
        run = _agreed({part.number: _record(part.folder(out)) for part in parts}, total)
        keys = Keys(*run["keys"])
        scorer = Scorer({}, keys.statistics, range(*run["years"]), run["trajectories"])
        whole, damaged = Inventory(Store(out / folder.CHECKPOINTS), keys, scorer), []
        for part in parts:
            one = Inventory(Store(part.folder(out) / folder.CHECKPOINTS), keys, scorer)
            share = part.share([*keys.scenarios], [*keys.procedures], run["replicates"])
            if any(one.reuse(cell, span) for cell, span in share.items()):
                damaged.append(part.number)
            whole.absorb(one)
        if damaged:
            raise InputError(_to_run(damaged, total, "damaged"))
        head = netcdf.read(parts[0].folder(out) / _HEAD)
        netcdf.release(head.load())
        for node in head.subtree:
            node.dataset = node.to_dataset(inherit=False).drop_encoding()
        if MESSAGES not in head.attrs:
            if any(whole.store.packed(x).head["fields"]["error"] for x in whole.used()):
                raise InputError(
                    f"The parts in {out} are from an earlier version, and hold the text of errors, "
                    "which can include passwords. Run them again."
                )
            leave_out_messages(head)
        fits = Results(head)
        tables = {"profiles": len(fits.profiles()), "index_checks": len(fits.index_checks())}
        tables["tuning"] = "tuning" in head.attrs
        folder.check(out, head.attrs, [*keys.scenarios], [*keys.procedures], tables=tables)
        Assembly(head, whole, run["replicates"]).write(out / folder.RESULTS)
        whole.tidy()
        for path in () if scorer.keep_trajectories else {entry.file for entry in whole.used()}:
            path.replace(out / folder.CHECKPOINTS / path.name)
        _remove([part.folder(out) for part in parts])
        yield open_results(out)


def _remove(places: Sequence[Path]) -> None:
    """Only our own files, as a job's logs may lie among them."""
    for place in places:
        clear(place / folder.CHECKPOINTS)
        for name in (_RECORD, _HEAD, folder.LOCK):
            (place / name).unlink(missing_ok=True)
    for path in (*(x / folder.CHECKPOINTS for x in places), *places, places[0].parent):
        with contextlib.suppress(OSError):
            path.rmdir()


def _total(out: Path) -> int:
    names = [path.name for path in out.glob("parts-of-*") if _is_begun(path)]
    totals = sorted(int(match[1]) for match in map(_FOLDER.fullmatch, names) if match)
    if not totals and (out / folder.RESULTS).is_file():
        raise InputError(f"{out} has finished results, and no parts that are still to merge.")
    if not totals:
        raise InputError(
            f"There are no parts in {out}. Make them with `mse run STUDY --part I/N --out DIR`."
        )
    if len(totals) > 1:
        folders = " and ".join(f"parts-of-{total}" for total in totals)
        raise InputError(f"{out} has parts of several runs, in {folders}. Delete all but one.")
    return totals[0]


def _is_begun(path: Path) -> bool:
    """Not if it has only the user's files, which a merge left there."""
    return any(any(path.glob(f"*/{name}")) for name in (folder.LOCK, _HEAD))


def _record(place: Path) -> Any:
    """None if the part is unfinished, or cannot be trusted."""
    with contextlib.suppress(OSError, ValueError, TypeError):
        if packing.intact(data := (place / _RECORD).read_bytes()):
            head, run = json.loads(data[8:])
            return run if head == _hash((place / _HEAD).read_bytes()) else None
    return None


def _agreed(records: dict[int, Any], total: int) -> dict[str, Any]:
    if missing := [number for number, run in records.items() if run is None]:
        raise InputError(_to_run(missing, total, "missing or unfinished"))
    alike = defaultdict(list)
    for number, run in records.items():
        alike[json.dumps(run)].append(number)
    first, *others = sorted(alike.values(), key=len, reverse=True)
    if others:
        one, other = records[first[0]], records[others[0][0]]
        cause = "their code, the files that it reads or their libraries"
        if one["settings"] != other["settings"]:
            cause = "their settings, data, code or tuning"
        elif one["keys"][1:] == other["keys"][1:]:
            cause = (
                "their models or posteriors. Unlike processors round differently, so run "
                "`mse fit` first, with a cache that all the jobs share"
            )
        raise InputError(
            f"These are not parts of one run: {_listed(first)} and {_listed(others[0])} differ in "
            f"{cause}. Run the outdated ones again."
        )
    return dict(records[1])


def _to_run(numbers: list[int], total: int, state: str) -> str:
    return (
        f"{len(numbers):,} of the {total:,} parts {'is' if len(numbers) == 1 else 'are'} {state}: "
        f"{_listed(numbers)}. Run each with --part I/{total}, and then merge again."
    )


def _listed(numbers: Iterable[int]) -> str:
    """As a job array takes them: 2,5-7."""
    return spans(numbers).replace(" ", "")
