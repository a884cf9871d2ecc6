import functools
import warnings

import pytest

import mse
from mse.report.page import write_report
from tests.report import cases


@pytest.fixture(autouse=True)
def expected_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mse.ResultWarning)
        warnings.filterwarnings("ignore", "Glyph")  # DejaVu Sans has no Chinese.
        yield


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    """The report of one of the cases, written from its stored results."""

    @functools.cache
    def written(case):
        out = tmp_path_factory.mktemp(case) / "deep" / "out"
        getattr(cases, case)().save(out / "results.nc")
        write_report(mse.open_results(out), out)
        return out

    return written
