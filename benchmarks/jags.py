"""JABBA's models, sampled by JAGS."""

import resource
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from mse.numerics.arrays import Floats
from mse.priors import Truncated

CHAINS, WATCHED = 4, ("K", "r", "sigma")


def _inputs(model: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """The data, and where the chains start."""
    data, sigma, first_noisy = model.data, model.deviations.sigma, model.first_year
    if isinstance(sigma, dict):
        first_noisy, sigma = max(sigma.items(), key=lambda x: x[0])
    process, least = (
        (sigma.prior, sigma.high**-2) if isinstance(sigma, Truncated) else (sigma, 1e-6)
    )
    rows = []
    for number, (name, series) in enumerate(data.indices.items(), 1):
        index = model.all_indices[name]
        known = (series.cv if index.sigma == "cv" else index.sigma) ** 2 + index.fixed_sigma**2
        columns = series.values, number, series.years - model.first_year + 1, known
        rows.append(np.broadcast_arrays(*columns))
    given: dict[str, Any] = dict(
        zip(("index", "series", "year", "known"), np.hstack(rows), strict=True)
    )
    given |= {
        "K_prior": [np.log(model.K.median), model.K.sigma**-2],
        "r_prior": [np.log(model.r.median), model.r.sigma**-2],
        "start_precision": model.initial_depletion.sigma**-2,
        "process_prior": [process.shape, process.scale, least],
        "first_noisy": first_noisy - model.first_year + 1,
        "corrected": model.deviations.bias_correction,
        "shape": model.shape,
        "catch": data.catch.values,
        "possible": np.ones(len(data.years)),
        "years": len(data.years),
        "indices": len(rows),
        "values": len(given["index"]),
    }
    q = [x.values.mean() / model.K.median for x in data.indices.values()]
    start = {"K": model.K.median, "P": given["possible"], "q": q, "process": 200}
    return given, start | {"added": np.full(len(q), 100)}


def _dump(values: dict[str, Any]) -> str:
    lines = {name: ", ".join(map(str, np.ravel(x).astype(float))) for name, x in values.items()}
    return "".join(f"`{name}` <- c({text})\n" for name, text in lines.items())


def sample(model: Any, iterations: int, thin: int = 5) -> tuple[Floats, float]:
    """Chains by draws by `WATCHED`, and the CPU seconds. The burn-in is a tenth as long."""
    given, start = _inputs(model)
    script = [f'model in "{Path(__file__).with_name("production.jags")}"', 'data in "data.R"']
    script += [f"compile, nchains({CHAINS})"]
    script += [f'parameters in "{c}.R", chain({c})' for c in range(1, CHAINS + 1)]
    script += ["initialize", "adapt 1000", f"update {iterations // 10}"]
    script += [f"monitor {name}, thin({thin})" for name in WATCHED]
    script += [f"update {iterations}", "coda *"]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "data.R").write_text(_dump(given))
        for c in range(1, CHAINS + 1):
            seed = f'`.RNG.name` <- "base::Mersenne-Twister"\n`.RNG.seed` <- {c}\n'
            (folder / f"{c}.R").write_text(_dump(start) + seed)
        (folder / "run").write_text("\n".join(script) + "\n")
        before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
        done = subprocess.run(
            ["jags", "run"], cwd=name, capture_output=True, text=True, check=False
        )
        spent = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before
        if not (folder / "CODAindex.txt").exists():
            raise RuntimeError(f"JAGS failed:\n{done.stdout}{done.stderr}")
        chains = [np.loadtxt(folder / f"CODAchain{c}.txt")[:, 1] for c in range(1, CHAINS + 1)]
    return np.reshape(chains, (CHAINS, len(WATCHED), -1)).swapaxes(1, 2), spent
