"""Updates and refits of real assessments, from their files on, each beside its plain import."""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import mse
from benchmarks.figure import Figure, cpu
from mse.conditioning.job import Conditioning
from mse.report.page import write_report
from operating_models import Assessed
from tests.cases import reconditioned as real
from tests.shared_cases import CASES


def _swordfish() -> None:
    with tempfile.TemporaryDirectory() as folder:
        write_report(real.swordfish().run(workers=1, progress=False, fresh=True), Path(folder))


def _flathead() -> Assessed:
    return Assessed(mse.read_assessment(real.FLATHEAD)).refit(M=0.14)


def _fitting(model: Callable[[], Assessed], method: mse.Sampler | mse.Mode) -> Callable[[], object]:
    return lambda: Conditioning(model(), method).run()


def refits() -> Iterator[Figure]:
    cases = {
        "hake, a posterior": (real.HAKE, _fitting(real.hake, mse.Sampler())),
        "flathead, a mode": (real.FLATHEAD, _fitting(_flathead, mse.Mode())),
        "sardine, to 2025": (real.SARDINE, _fitting(real.sardine, mse.Sampler())),
        "swordfish, to a report": (real.SWORDFISH, _swordfish),
    }
    for name, (folder, work) in cases.items() if CASES.is_dir() else ():
        plain = _fitting(lambda x=folder: Assessed(mse.read_assessment(x)), mse.Sampler())  # type: ignore[misc]
        plain()  # so that the kernels are loaded
        yield Figure(name, cpu(work), "CPU s", "its plain import", cpu(plain))
