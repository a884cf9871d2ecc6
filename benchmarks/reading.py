"""Large files, beside pandas' bare parse of them."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import mse
from benchmarks.figure import Figure, cpu


def tables() -> Iterator[Figure]:
    rng, fish = np.random.default_rng(1), 500_000
    lengths = {"year": rng.integers(2000, 2020, fish), "length": rng.normal(40, 6, fish).round(1)}
    made = {
        "500,000 measured fish": (
            mse.read_lengths,
            pd.DataFrame(lengths).assign(sex="F", gear="a"),
        ),
        "10,000 draws of 1,000": (
            mse.Imported,
            pd.DataFrame(rng.uniform(size=(10_000, 1000)).round(6)).add_prefix("x"),
        ),
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for name, (read, table) in made.items():
            table.to_csv(path, index=False)
            ours, theirs = (cpu(partial(x, path), 3) for x in (read, pd.read_csv))
            yield Figure(name, ours, "CPU s", "pandas.read_csv", theirs)
