"""The tables of a results folder."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from mse.analysis.findings import Findings
from mse.analysis.weights import FROM_FITS
from mse.io import outputs
from mse.io.cells import as_text

_HEADINGS = {
    "assessment": "scenario,quantity,mode,mean,q025,median,q975,cv,rhat,ess",
    "profiles": "scenario,quantity,mode,lower,upper",
    "index_checks": "scenario,index,rmse,runs_p,mase",
    "weights": "scenario,log_evidence,se,weight",
    "performance": "scenario,procedure,statistic,mean,q025,median,q975,mc_se",
    "pooled": "procedure,statistic,mean,q025,median,q975,mc_se",
    "flags": "scenario,procedure,flag,count,share",
    "objectives": "procedure,objective,scenario,value,mc_se,met,sure",
    "differences": "procedure,statistic,difference,mc_se,lower,upper",
    "kobe_matrix": "procedure,year,green",
    "tuning": "procedure,settings,target,reached,tuned_value",
}


def marks(tables: Iterable[str]) -> dict[str, outputs.Mark]:
    return {f"{name}.csv": outputs.starts(_HEADINGS[name]) for name in tables}


def _tables(results: Findings) -> dict[str, pd.DataFrame]:
    attrs = results.dataset.attrs
    has_baseline = len(results.procedures) > 1 and attrs.get("baseline")
    tables = {
        "assessment": results.assessment(),
        "profiles": results.profiles(),
        "index_checks": results.index_checks(),
        "weights": results.weights() if attrs.get("weighting") in FROM_FITS else None,
        "performance": results.performance(),
        "pooled": results.pooled(),
        "flags": results.flags(),
        "objectives": results.screen(),
        "differences": results.differences() if has_baseline else None,
        "kobe_matrix": results._kobe.rows(),
        "tuning": results.tuning(),
    }
    return {name: x for name, x in tables.items() if x is not None and len(x)}


def write_csvs(results: Findings, out: Path) -> None:
    """Those of an earlier run that this one lacks are removed."""
    tables, folder, held = _tables(results), outputs.Folder(out), []
    folder.check(marks(tables))
    for name, (file, mark) in zip(_HEADINGS, marks(_HEADINGS).items(), strict=True):
        try:
            if name in tables:
                folder.write(file, _written(tables[name]))
            else:
                folder.remove(file, mark)
        except PermissionError:
            if not (out / file).exists():
                raise
            held.append(file)
    if held:
        raise PermissionError(
            f"In {out}, these are open in another program or read-only, and still hold earlier "
            f"results: {', '.join(held)}. Close them, and run `mse report` on that folder."
        )


def _guarded(cell: object) -> object:
    return as_text(cell) if isinstance(cell, str) else cell


def _written(table: pd.DataFrame) -> bytes:
    text = [name for name in table if not pd.api.types.is_numeric_dtype(table[name])]
    guarded = table.assign(**{str(name): table[name].map(_guarded) for name in text})
    # With CRLF as the line end, a name that holds either character is quoted.
    return guarded.to_csv(index=False, lineterminator="\r\n").encode()
