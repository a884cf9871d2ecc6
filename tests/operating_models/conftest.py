import pytest

import mse


@pytest.fixture
def read(tmp_path):
    def read(run, edit=lambda text: text, covar=True, **options):
        report = run.write(tmp_path, covar, benchmarks=False) / "Report.sso"
        report.write_text(edit(report.read_text()))
        return mse.read_assessment(tmp_path, **options)

    return read
