"""What came after the made-up Stock Synthesis run, as the manual's tutorial has it."""

from tests.assessment.made_up import LAST

CATCH = {LAST + 1: 9000, LAST + 2: 9400, LAST + 3: 8800}
_VALUES = [1.52, 1.61, 1.38, 1.41, 1.22, 1.25, 1.02, 0.93, 0.95, 0.78, 0.66, 0.71, 0.62, 0.66]
_VALUES += [0.60, 0.72, 0.69, 0.78, 0.74, 0.80, 0.83, 0.86, 0.84]
CPUE = dict(enumerate(_VALUES, 2005))


def write(folder):
    rows = "".join(f"{year},{CATCH.get(year, '')},{x}\n" for year, x in CPUE.items())
    (folder / "since.csv").write_text(f"year,catch,cpue\n{rows}")
    (folder / "latest.csv").write_text(f"year,cpue\n{LAST + 4},0.90\n")
