"""python -m benchmarks [OPTIONS] [PART ...], from a checkout, on an otherwise idle machine."""

import argparse
import json
import os
import platform
from pathlib import Path

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"  # before NumPy loads


def main() -> None:
    parser = argparse.ArgumentParser(description="Each figure beside its baseline.")
    parser.add_argument("parts", nargs="*", help="as in docs/performance.md; by default all")
    parser.add_argument("--json", action="store_true")
    parser.add_argument("--baseline", type=Path, help="another version's source, to compare with")
    parser.add_argument("--shared", type=Path, help="the folder that holds cases/ (../shared)")
    options = parser.parse_args()
    for variable, path in (("MSE_BASELINE", options.baseline), ("MSE_SHARED", options.shared)):
        if path:
            if not path.is_dir():
                parser.error(f"{path} is not a folder")
            os.environ[variable] = str(path.resolve())  # for other processes too
    from benchmarks import (
        assessment,
        imported,
        one_core,
        posteriors,
        reading,
        reconditioning,
        scale,
        whole_runs,
    )

    parts = {
        "loop": one_core.loop,
        "equal_work": one_core.equal_work,
        "release": whole_runs.loops,
        "imported": imported.studies,
        "posterior": one_core.posterior,
        "jabba": posteriors.jabba,
        "fitting": assessment.fitting,
        "refits": assessment.refits,
        "reconditioning": reconditioning.refits,
        "reading": reading.tables,
        "commands": whole_runs.commands,
        "sweeps": whole_runs.sweeps,
        "monkfish": whole_runs.monkfish,
        "scale": scale.sweep,
    }
    for name in set(options.parts) - set(parts):
        parser.error(f"unknown part {name!r}; choose from {', '.join(parts)}")
    figures = (figure for name in options.parts or parts for figure in parts[name]())
    if options.json:
        rows = [figure._asdict() | {"ratio": figure.ratio} for figure in figures]
        machine = {"platform": platform.platform(), "cores": os.cpu_count()}
        print(json.dumps(machine | {"figures": rows}, indent=2))
        return
    print(f"{'':32}{'measured':>10} {'':18}{'baseline':>10} {'':18}{'ratio':>8}")
    for x in figures:
        print(
            f"{x.name:32}{_short(x.value):>10} {x.unit:18}"
            f"{_short(x.baseline_value):>10} {x.baseline:18}{_short(x.ratio):>8}",
            flush=True,
        )


def _short(value: float | None) -> str:
    return "skipped" if value is None else f"{float(f'{value:.3g}'):,.10g}"


if __name__ == "__main__":
    main()
