"""python -m benchmarks.same_bits OLD FOLDER [STUDY ...]: has a change moved any result's bits?

OLD is another version's source. Its results are kept in FOLDER, and are made only once. Bits differ
between machines, so none are kept in the project.
"""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from tests.shared_cases import CASES

ROOT = Path(__file__).parents[1]
_ASSESSMENTS = (
    *("stock-synthesis/*/", "reconditioning/*/", "formats/[abw]*/", "ices/taf_cod_*/"),
    *("ices/sam_*/fit.*", "ices/flstock_plaice/*.RData", "ices/jabba_*/*.rdata"),
)


def studies() -> dict[str, list[str]]:
    """With the arguments of `mse new`, which a bundled study does not need."""
    found: dict[str, list[str]] = {x.parent.name: [] for x in ROOT.glob("experiments/*/README.md")}
    found["own_data"] = ["--data", *map(str, sorted(ROOT.glob("experiments/monkfish/data/*.csv")))]
    found["life_history"] = ["--life-history", "l_inf=55..65 k=0.2 max_age=20 l50=34"]
    for path in (x for pattern in _ASSESSMENTS for x in CASES.glob(pattern)):
        found[(path if path.is_dir() else path.parent).name] = ["--assessment", str(path)]
    return dict(sorted(found.items()))


def run(source: Path, folder: Path, name: str, new: list[str]) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    environment = os.environ | {"PYTHONPATH": str(source), "MSE_CACHE_DIR": str(folder / "cache")}
    commands = [["new", name, *new]] * bool(new) + [["run", name, "--replicates=40", "--workers=1"]]
    for command in [] if (folder / "results" / name / "report.html").exists() else commands:
        subprocess.run(
            [sys.executable, "-m", "mse", *command],
            cwd=folder,
            env=environment,
            capture_output=True,
            check=True,
        )
    return folder / "results" / name


def differences(old: Path, new: Path) -> Iterator[str]:
    """Among the tables, and the variables of results.nc."""
    tables = [{x.name: x.read_bytes() for x in folder.glob("*.csv")} for folder in (old, new)]
    for before, after in (tables, [_variables(x / "results.nc") for x in (old, new)]):
        yield from (x for x in sorted({*before, *after}) if before.get(x) != after.get(x))


def _variables(path: Path) -> dict[str, object]:
    found: dict[str, object] = {}
    with xr.open_datatree(path, engine="h5netcdf") as tree:
        for node in tree.subtree:
            for name, x in node.to_dataset(inherit=False).variables.items():
                values = np.where(np.isnan(x), np.nan, x) if x.dtype.kind == "f" else x.values
                content = values.tolist() if x.dtype.kind in "OUT" else values.tobytes()
                found[f"{node.path} {name}"] = x.dims, content
    return found


def main(old: str, folder: str, *names: str) -> int:
    place, failed = Path(folder).resolve(), 0
    shutil.rmtree(place / "same-bits-new", ignore_errors=True)
    for name, new in studies().items():
        if name in names or not names:
            before = run(Path(old).resolve(), place / "same-bits-old", name, new)
            found = list(differences(before, run(ROOT, place / "same-bits-new", name, new)))
            print(f"{name}: {', '.join(found) + ' differ' if found else 'the same'}", flush=True)
            failed |= bool(found)
    return failed


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) > 2 else __doc__)
