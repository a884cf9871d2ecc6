"""The tables of a results folder."""

from pathlib import Path

import pandas as pd

from mse.analysis.findings import Findings
from mse.files import atomic
from mse.io.cells import as_text


def write_csvs(results: Findings, out: Path) -> None:
    attrs = results.dataset.attrs
    has_baseline = len(results.procedures) > 1 and attrs.get("baseline")
    # Each with how its heading starts, by which a file from an earlier run is known.
    tables = {
        "assessment": (results.assessment(), "scenario,quantity,mode,mean,"),
        "profiles": (results.profiles(), "scenario,quantity,mode,lower,upper"),
        "index_checks": (results.index_checks(), "scenario,index,rmse,runs_p,"),
        "weights": (
            results.weights() if attrs.get("weighting") == "evidence" else None,
            "scenario,log_evidence,se,weight",
        ),
        "performance": (results.performance(), "scenario,procedure,statistic,mean,"),
        "pooled": (results.pooled(), "procedure,statistic,mean,q025,"),
        "flags": (results.flags(), "scenario,procedure,flag,count,"),
        "objectives": (results.screen(), "procedure,objective,scenario,value,"),
        "differences": (
            results.differences() if has_baseline else None,
            "procedure,statistic,difference,mc_se,",
        ),
        "kobe_matrix": (results._kobe.rows(), "procedure,year,"),
        "tuning": (results.tuning(), "procedure,settings,"),
    }
    held = []
    for name, (table, heading) in tables.items():
        path = out / f"{name}.csv"
        try:
            if table is not None and len(table):
                _write(table, path)
            elif path.is_file() and path.read_bytes().startswith(heading.encode()):
                path.unlink()
        except PermissionError:
            if not path.exists():
                raise
            held.append(path.name)
    if held:
        raise PermissionError(
            f"In {out}, these are open in another program or read-only, and still hold earlier "
            f"results: {', '.join(held)}. Close them, and run `mse report` on that folder."
        )


def _guarded(cell: object) -> object:
    return as_text(cell) if isinstance(cell, str) else cell


def _write(table: pd.DataFrame, path: Path) -> None:
    text = [name for name in table if not pd.api.types.is_numeric_dtype(table[name])]
    guarded = table.assign(**{str(name): table[name].map(_guarded) for name in text})
    with atomic(path) as partial:
        # With CRLF as the line end, a name that holds either character is quoted.
        guarded.to_csv(partial, index=False, encoding="utf-8", lineterminator="\r\n")
