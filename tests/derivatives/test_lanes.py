import numba
import numpy as np
import pytest

from mse.numerics.lanes import WIDTH, load, rough_exp, rough_log, store


@numba.njit
def logs_and_exps(x, y):
    for row in range(len(x)):
        store(x, row, rough_log(load(x, row)))
        store(y, row, rough_exp(load(y, row)))


def test_log_and_exp_match_numpy():
    x = np.concatenate([np.geomspace(1e-300, 1e300, 2000), np.linspace(0.3, 3, 2000)])
    y = np.concatenate([np.linspace(-700, 700, 2000), np.linspace(-1, 1, 2000)])
    logs, exps = x.copy(), y.copy()
    logs_and_exps(logs.reshape(-1, WIDTH), exps.reshape(-1, WIDTH))
    assert logs == pytest.approx(np.log(x), rel=0, abs=1e-12)
    assert exps == pytest.approx(np.exp(y), rel=1e-12, abs=0)
