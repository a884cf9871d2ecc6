"""`mse.refpoints` and `mse.scan_F`."""

import dataclasses
import io
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from rich.console import Console
from rich.progress import Progress

from mse.conditioning.fit import Fit
from mse.conditioning.job import Conditioning
from mse.inference.sampler import Sampler
from mse.io import outputs
from mse.long_term import curves, limits, scan
from mse.model.assessed_past import AssessedPast
from mse.model.contract import OperatingModel
from mse.report import long_term_plots
from mse.settings import checks
from mse.simulation.present import Posterior

_MEANINGS = {
    "F_MSY": "the highest median yield, but no more than F_p05",
    "F_MSY_lower": "95% of the yield at F_MSY",
    "F_MSY_upper": "95% of the yield at F_MSY, but no more than F_p05",
    "F_MSY_uncapped": "the highest median yield, with error and without Btrigger",
    "F_p05": "a 5% risk of Blim, with error and with Btrigger",
    "F_lim": "a 50% risk of Blim, without error or Btrigger",
    "MSY": "the median {} at F_MSY",
    "B_MSY": "the median spawning biomass there",
}
_PAIRS = "stock_recruit.png"
_CLOSE = 0.05
"""A study's F_MSY is from a shorter scan, and may be off by this fraction."""


@dataclass(frozen=True, repr=False)
class ReferencePoints:
    """`table` has each point and its Monte Carlo error, and `curves` what they were read from."""

    table: pd.DataFrame
    curves: pd.DataFrame
    warnings: Sequence[str]
    _fit: xr.Dataset
    _settings: scan.Scan

    def __getitem__(self, point: str) -> float:
        checks.one_of("reference point", point, self.table.index)
        return float(self.table["value"][point])

    def __repr__(self) -> str:
        width, lines = max(map(len, self.table.index)), []
        for name, row in self.table.iterrows():
            digits = 3 if abs(row["value"]) < 100 else 0
            value = "not found" if np.isnan(row["value"]) else f"{row['value']:,.{digits}f}"
            error = "" if np.isnan(row["mc_error"]) else f"± {row['mc_error']:,.{digits}f}"
            lines.append(f"{name:{width}} {value:>10} {error:9} {row.get('meaning', '')}".rstrip())
        return "\n".join([*lines, *(f"Warning: {text}" for text in self.warnings)])

    def plot(self) -> Figure:
        """Yield, spawning biomass and risk against F."""
        unit, own = self._fit.attrs["unit"], self._fit.attrs["biomass_unit"]
        marks = {str(name): float(x) for name, x in self.table["value"].items()}
        marks["Blim"] = self._settings.Blim or np.nan
        return long_term_plots.against_F(self.curves, marks, self._settings.maximise, unit, own)

    def save(self, folder: str | Path) -> None:
        """Write reference_points.csv, reference_curves.csv and the plots."""
        figures = {"reference_points.png": self.plot()}
        if paired := "pair_spawners" in self._fit:
            figures[_PAIRS] = long_term_plots.stock_recruit(self._fit)
        out = checked_folder(Path(folder), paired)
        stamp = {"yield": self._settings.maximise, "fit": long_term_plots.stamp(self._fit)}
        out.write(long_term_plots.POINTS, self.table.to_csv().encode())
        out.write(long_term_plots.CURVES, self.curves.assign(**stamp).to_csv(index=False).encode())
        for name, figure in figures.items():
            figure.savefig(picture := io.BytesIO(), format="png", dpi=200)
            out.write(name, picture.getvalue())


def checked_folder(path: Path, paired: bool) -> outputs.Folder:
    """For `save`. `paired` is whether there are spawners and recruits to plot."""
    folder, is_plot = outputs.Folder(path), outputs.holds(b"Software\0Matplotlib")
    marks = {long_term_plots.POINTS: outputs.starts("point,value,mc_error")}
    marks |= {long_term_plots.CURVES: outputs.CURVES_MARK, "reference_points.png": is_plot}
    folder.check(marks | ({_PAIRS: is_plot} if paired else {}))
    return folder


def scan_F(
    model: OperatingModel,
    *,
    Blim: float | None = None,
    Btrigger: float = scan.Scan.Btrigger,
    F: Sequence[float] | None = None,
    F_cv: float = scan.Scan.F_cv,
    F_phi: float = scan.Scan.F_phi,
    SSB_cv: float = scan.Scan.SSB_cv,
    maximise: Literal["landings", "catch"] = scan.Scan.maximise,
    replicates: int = scan.Scan.replicates,
    years: int = scan.Scan.years,
    kept: int = scan.Scan.kept,
    seed: int = scan.Scan.seed,
    fit: Fit | None = None,
    progress: bool = False,
) -> ReferencePoints:
    """One run of EqSim's kind: fish at each `F` for `years`, and keep the last of them.

    F is cut in proportion while spawning biomass, seen with error `SSB_cv`, is under `Btrigger`.
    Its own error is AR(1) with correlation `F_phi`, and `F_cv` is the deviation of each year's
    new part. `fit` is the model's own, if you have it already.
    """
    fit, Blim = _fitted(model, fit, seed), limits.limit(model, "Blim", Blim, needed=True)
    given = dict(F=F, F_cv=F_cv, F_phi=F_phi, SSB_cv=SSB_cv, maximise=maximise, seed=seed)  # noqa: C408
    settings = _settled(
        model, fit, Blim, Btrigger=Btrigger, replicates=replicates, years=years, kept=kept, **given
    )
    (run,) = _runs([(model, fit.posterior, settings)], progress)
    table = curves.with_errors(partial(curves.points, Blim=Blim, maximise=maximise), run)
    found = curves.curves(run, Blim)
    return ReferencePoints(table, found, [*fit.warnings, *_lost(table)], fit.dataset, settings)


def refpoints(
    model: OperatingModel,
    *,
    Blim: float | None = None,
    Bpa: float | None = None,
    Btrigger: float | None = None,
    fit: Fit | None = None,
    progress: bool = False,
    **settings: Any,
) -> ReferencePoints:
    """ICES' reference points, from three runs of `scan_F`, whose `settings` it takes.

    The three biomasses default to the model's limits of those names. Failing that, Bpa comes
    from Blim and the error of the last spawning biomass, and Btrigger is Bpa.
    """
    usual = {k: x for k, x in (scan_F.__kwdefaults__ or {}).items() if k not in _OWN}
    for name in settings:
        checks.one_of("refpoints argument", name, usual)
    checks.instance("model", model, OperatingModel, "an operating model, such as Assessed(...)")
    limit = limits.limit(model, "Blim", Blim, needed=True)
    fit = _fitted(model, fit, (usual | settings)["seed"])
    plain, posterior = _settled(model, fit, limit, **settings), fit.posterior
    Bpa, source = _precautionary(model, fit, limit, limits.limit(model, "Bpa", Bpa))
    trigger = limits.limit(model, "Btrigger", Btrigger)
    ruled = plain.replace(Btrigger=Bpa if trigger is None else trigger)
    broken, exact = model.parts.dynamics.with_break(limit), plain.replace(F_cv=0, F_phi=0, SSB_cv=0)
    last = model, posterior, exact
    if broken:
        # Its own F_MSY is not wanted, so any will do.
        broken = broken.replace(references=broken.references.replace(f_msy=1.0))
        last = broken, _draws(broken), exact
    runs = _runs([(model, posterior, plain), (model, posterior, ruled), last], progress)

    def read(free: scan.Outcomes, cut: scan.Outcomes, sure: scan.Outcomes) -> dict[str, float]:
        F_lim = curves.crossing(sure.F, curves.risk(sure, limit), 0.5)
        return curves.advised(free, cut, limit, plain.maximise) | {"F_lim": F_lim}

    table = curves.with_errors(read, *runs).loc[list(_MEANINGS)]
    table = table.assign(meaning=[x.format(plain.maximise) for x in _MEANINGS.values()])
    table.loc["Blim"] = limit, np.nan, "as given"
    table.loc["Bpa"] = Bpa, np.nan, source
    table.loc["Btrigger"] = ruled.Btrigger, np.nan, "Bpa" if trigger is None else "as given"
    warnings = [*fit.warnings, *_lost(table), *_differs(model, posterior, table)]
    if not (model.deviations and np.any(posterior.draws.get("deviations.sigma", 1))):
        warnings.append("The future had no process noise, so F_p05 and F_lim hold no real risk.")
    found = [curves.curves(run, limit) for run in runs]
    named = dict(zip(("no_rule", "advice_rule", "no_error"), found, strict=True))
    every = pd.concat(named, names=["run"]).reset_index(level=0).reset_index(drop=True)
    return ReferencePoints(table.rename_axis("point"), every, warnings, fit.dataset, ruled)


_OWN = ("Blim", "Btrigger", "fit", "progress")


def _draws(model: OperatingModel) -> Posterior:
    record = past.draws(True) if isinstance(past := model.parts.past, AssessedPast) else None
    assert record
    return Posterior(record.draws)


def _differs(model: OperatingModel, posterior: Posterior, table: pd.DataFrame) -> list[str]:
    if "f_msy" not in posterior.draws:
        return []
    own, found = float(np.median(posterior.draws["f_msy"])), table["value"]["F_MSY"]
    if not abs(own - found) > np.fmax(_CLOSE * found, 2 * table["mc_error"]["F_MSY"]):
        return []
    return [
        f"The study judges status by an F_MSY of {own:.3f}, and these runs give {found:.3f}. To "
        f"use theirs, give the model references=mse.References(f_msy={found:.3f})."
    ]


def _fitted(model: OperatingModel, fit: Fit | None, seed: int) -> Fit:
    checks.instance("model", model, OperatingModel, "an operating model, such as Assessed(...)")
    checks.instance("fit", fit, (Fit, type(None)), "one of the fits of mse.Experiment(...).fit()")
    return fit or Conditioning(model, Sampler(), seed=seed).run()


def _settled(model: OperatingModel, fit: Fit, Blim: float, **given: Any) -> scan.Scan:
    settings = scan.Scan(Blim=Blim, **given)
    F = settings.F
    F = scan.up_to(max(scan.reach(model, fit.posterior, settings)), 41) if F is None else F
    return dataclasses.replace(settings, F=tuple(map(float, F)))


def _precautionary(
    model: OperatingModel, fit: Fit, Blim: float, given: float | None
) -> tuple[float, str]:
    if given is not None:
        return given, "as given"
    source = (fit.proof or {}).get("draws", "")
    return limits.precautionary(model, Blim, fit.dataset["biomass"].values.T, source)


def _runs(
    runs: Sequence[tuple[OperatingModel, Posterior, scan.Scan]], shown: bool
) -> list[scan.Outcomes]:
    with Progress(console=Console(stderr=True), disable=not shown, transient=True) as bar:
        task = bar.add_task("Values of F", total=sum(scan.steps(x) for _, _, x in runs))
        return [scan.scanned(*run, lambda: bar.advance(task)) for run in runs]


def _lost(table: pd.DataFrame) -> list[str]:
    if not (names := list(table.index[table["value"].isna()])):
        return []
    return [
        f"Not found among the values of F: {', '.join(names)}. See the plot. Either more values "
        "are needed, or the risk is too high even without fishing."
    ]
