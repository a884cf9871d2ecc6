"""The one F_MSY, B_MSY and MSY against which a study with fitted curves is judged."""

import numpy as np

from mse.long_term import curves, limits, scan
from mse.model.assessed import AssessedDraws
from mse.model.contract import OperatingModel
from mse.priors.values import Draws
from mse.simulation.present import Posterior

_PROXY = 0.4


def study_points(model: OperatingModel, draws: Draws, F: float) -> dict[str, float]:
    """Long-run medians at F_MSY, as `mse.refpoints` has them. `msy` is of what the TAC covers."""
    run, kept = scan.at_F(model, Posterior(draws), F), scan.Scan.kept
    series = {"b_msy": run.biomass, "msy": run.catch, "harvest_rate_msy": run.harvest_rate}
    return {"f_msy": F} | {name: float(np.median(x[:, -kept:])) for name, x in series.items()}


def found_F(model: OperatingModel, record: AssessedDraws, capped: bool) -> tuple[float, str]:
    """F_MSY from a short scan, and what it is. The cap is F_p05."""
    Blim, posterior = limits.limit(model, "Blim") if capped else None, Posterior(record.draws)
    settings = scan.Scan(Blim=Blim, replicates=200, years=100)
    risky, past_peak = scan.reach(model, posterior, settings)
    settings = settings.replace(F=scan.up_to(past_peak or risky, 21))
    plain = ruled = scan.scanned(model, posterior, settings)
    peak = curves.points(plain, Blim, settings.maximise)["f_msy"]
    end = plain.F[-1] if np.isnan(peak) else peak
    safe = plain.F[: np.argmax(np.append(curves.risk(plain, Blim), 1) > curves.RISK)]
    # The rule only lowers F, so it need be run only where a constant F is not safe.
    if Blim and len(safe) and safe[-1] < end:
        trigger = limits.limit(model, "Btrigger") or limits.limit(model, "Bpa")
        trigger = trigger or limits.precautionary(model, Blim, record.biomass, record.source)[0]
        F = tuple(np.linspace(safe[-1], end, 8))
        ruled = scan.scanned(model, posterior, settings.replace(F=F, Btrigger=trigger))
    found = curves.advised(plain, ruled, Blim, settings.maximise)
    if found["F_MSY"] == found["F_p05"]:
        return found["F_MSY"], "F_p05, which is under the F of the highest yield"
    if np.isfinite(peak):
        unsafe = "" if len(safe) else ", as no F at all keeps the risk of Blim under 5%"
        return peak, f"the F of the highest median yield{unsafe}"
    biomass = np.median(plain.biomass, axis=(1, 2))
    proxy = curves.crossing(plain.F, -biomass, -_PROXY * biomass[0])
    why = f"the F that leaves {_PROXY:.0%} of the unfished stock, as the yield has no top"
    return float(np.nan_to_num(proxy, nan=plain.F[-1])), why
