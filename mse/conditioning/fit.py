"""A conditioned model, as stored and as read."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mse.conditioning.future import Finding
from mse.conditioning.index_checks import WITHOUT
from mse.io import netcdf, outputs
from mse.priors.values import OF_PAST, annual_of
from mse.simulation.present import Posterior


class Fit:
    """A view of `dataset`, which holds the draws, the history and the diagnostics."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self.dataset = dataset

    @property
    def posterior(self) -> Posterior:
        draws = self.draws()
        columns = {str(name): draws[name].to_numpy(copy=True) for name in draws}
        for name, times in json.loads(self.dataset.attrs.get("excess_errors", "{}")).items():
            columns[f"{name}.excess"] = np.full(len(draws), times)
        return Posterior(columns, bool(self.dataset.attrs["noisy"]))

    @property
    def warnings(self) -> list[str]:
        return list(json.loads(self.dataset.attrs["warnings"]))

    @property
    def proof(self) -> dict[str, Any] | None:
        """Of an imported assessment: its program, name and draws, the `checks` against its own
        results as (what, relative difference, where), what was `left_out`, and its `own`
        reference points."""
        return json.loads(self.dataset.attrs["proof"]) if "proof" in self.dataset.attrs else None

    @property
    def future(self) -> list[Finding]:
        """The check of the future: `what` was simulated, its `value`, and whether that `passed`."""
        return [Finding(*x) for x in json.loads(self.dataset.attrs.get("future", "[]"))]

    @property
    def evidence(self) -> tuple[float, float] | None:
        """The log marginal likelihood and its standard error, if they were asked for."""
        attrs = self.dataset.attrs
        if "log_evidence" not in attrs:
            return None
        return float(attrs["log_evidence"]), float(attrs["log_evidence_se"])

    @property
    def mohn_rho(self) -> float | None:
        """The mean relative error in the final spawning biomass of the retrospective runs."""
        return float(self.dataset.attrs["mohn_rho"]) if "mohn_rho" in self.dataset.attrs else None

    def draws(self) -> pd.DataFrame:
        """A row for each draw, and a column for each quantity."""
        names = [str(name) for name in self.dataset["quantity"].values]
        return pd.DataFrame(self.dataset["draws"].values.reshape(-1, len(names)), columns=names)

    def table(self) -> pd.DataFrame:
        """The mode and the posterior of each quantity. `Mode` adds standard errors, as `se`."""
        draws = self.draws()
        low, median, high = np.quantile(draws, [0.025, 0.5, 0.975], axis=0)
        fixed = np.ptp(draws.to_numpy(), axis=0) == 0
        mean = np.where(fixed, median, draws.mean())
        with np.errstate(all="ignore"):
            cv = np.where(fixed, 0, draws.std() / np.abs(mean))
        summary = {"mean": mean, "q025": low, "median": median, "q975": high, "cv": cv}
        summary |= {name: self.dataset[name].values for name in ("rhat", "ess")}
        if not self.dataset.attrs["noisy"]:
            summary = dict.fromkeys(summary, np.nan)
        if "se" in self.dataset:
            summary["se"] = self.dataset["se"].values
        return pd.DataFrame({"quantity": draws.columns, "mode": self.dataset["mode"], **summary})

    def profile_intervals(self) -> pd.DataFrame:
        """95% likelihood-profile intervals. An end that the data do not set is empty."""
        if "profile_interval" not in self.dataset:
            types = {"quantity": str, "mode": float, "lower": float, "upper": float}
            return pd.DataFrame(columns=list(types)).astype(types)
        names, ends = self.dataset["profiled"].values, self.dataset["profile_interval"].values
        mode = self.dataset["mode"].sel(quantity=names).values
        return pd.DataFrame(
            {"quantity": names, "mode": mode, "lower": ends[:, 0], "upper": ends[:, 1]}
        )

    def index_checks(self) -> pd.DataFrame:
        """A row for each index: its misfit, runs test and hindcast, and the mode without it."""
        names = [str(x) for x in self.dataset["index"].values] if "rmse" in self.dataset else []
        keys = ["rmse", "runs_p", "mase", *(f"{key}_without" for key in WITHOUT)]
        blank = np.full(len(names), np.nan)
        found = {key: self.dataset[key].values if key in self.dataset else blank for key in keys}
        return pd.DataFrame({"index": pd.Series(names, dtype=str), **found})

    def export(self, path: str | Path) -> None:
        """Write the draws as a NetCDF file that ArviZ opens, and `mse.Imported` too."""
        outputs.check_file(Path(path), _is_export)
        draws = self.dataset["draws"]
        columns = {
            # NetCDF takes a slash for a group, and the name of a series can hold one.
            str(name).replace("%", "%25").replace("/", "%2F"): (("chain", "draw"), values)
            for name, values in zip(
                draws["quantity"].values, np.moveaxis(draws.values, 2, 0), strict=True
            )
        }
        coords = {name: np.arange(draws.sizes[name]) for name in ("chain", "draw")}
        attrs = {"inference_library": "fishery-mse", "noisy": self.dataset.attrs["noisy"]}
        tree = xr.DataTree.from_dict({"posterior": xr.Dataset(columns, coords, attrs)})
        netcdf.write(Path(path), tree)

    def __repr__(self) -> str:
        table = self.table()
        names = table["quantity"]
        shown = table[names.map(annual_of).isna() & ~names.str.startswith(OF_PAST)]
        shown = shown.dropna(axis=1, how="all")
        return "\n".join(
            [shown.to_string(index=False, float_format="{:.4g}".format), *self.warnings]
        )


def _is_export(path: Path) -> bool:
    """ArviZ can add other groups to one, and those are the user's work."""
    with netcdf.peek(path) as root:
        alone = root is not None and list(root) == ["posterior"]
        return alone and "fishery-mse" in str(root["posterior"].attrs.get("inference_library"))
