"""The years and ages of an assessment. Forecasts are unmarked, and so is a table cut short."""

from collections.abc import Mapping

import numpy as np

from mse.assessment.ices.equations import power_of_ten
from mse.assessment.ices.found import COUNTS, AgeTable, SourceTables, by_year, in_words
from mse.errors import InputError
from mse.numerics.arrays import Ints

_FORECAST = 3
"""The most years that a short-term forecast adds."""


def extent(found: SourceTables, tables: Mapping[str, AgeTable]) -> tuple[Ints, Ints]:
    """The years with a catch, and the ages from that of recruitment."""
    dated = {k: x for k, x in tables.items() if x.years is not None and x.ages is not None}
    base, F = dated.get("numbers") or dated.get("catch_numbers"), dated.get("F")
    if base is None or base.ages is None:
        raise InputError("Its numbers at age need their years and ages.")
    first, end = base.filled_years()[[0, -1]]
    last = found.settings["last_year"] if "last_year" in found.settings else _last(found, dated)
    if not first < last <= end:
        raise InputError(f"Its last year, {last}, must lie after {first}, up to {end}.")
    years, ages = np.arange(first, last + 1), np.arange(base.ages.min(), base.ages.max() + 1)
    if F is None or F.ages is None or "numbers" not in dated:
        return years, ages
    if (early := F.filled_years()[0]) < first:
        raise InputError(
            f"{base.label} lacks {in_words(np.arange(early, first))}, for which there is F. "
            "Complete it, or remove those years from F."
        )
    for age in [x for x in np.setdiff1d(F.ages, ages) if (F.on(years, x[None]) > 0).any()][-1:]:
        raise InputError(
            f"{base.label} has ages {in_words(ages)}, but there is F at age {age}. Complete it, "
            "or remove the other ages from F."
        )
    recruits = by_year(found.totals.get("recruits"), years)
    numbers = base.on(years, ages).reshape(-1, len(years), len(ages)).max(axis=0)
    fished = (F.on(years, ages) > 0).reshape(-1, len(ages)).any(axis=0)
    # Ages before recruitment are sometimes listed, with no F or biology.
    for place in range(1, int(np.argmax(fished)) + 1):
        ours = numbers[:, place] * power_of_ten(recruits, numbers[:, place])
        if (np.abs(ours / recruits - 1) < 0.01).mean() > 0.5:
            return years, ages[place:]
    return years, ages


def _last(found: SourceTables, dated: Mapping[str, AgeTable]) -> int:
    ends = {k: int(x.filled_years()[-1]) for k, x in dated.items() if (x.values > 0).any()}
    sums = [x.years[x.values > 0] for k in ("catch", "landings") if (x := found.totals.get(k))]
    stated = next((int(years.max()) for years in sums if len(years)), 0)
    counted = ends.get("catch_numbers", 0)
    if found.recorded and 0 < stated < counted:  # FLR can leave shares in an empty future.
        table = dated["catch_numbers"]
        rows = np.nansum(np.array(table.values, ndmin=4), axis=(0, 1, 3))
        if table.years is not None and rows[table.years > stated].max() < 0.01 * rows.max():
            counted = stated
    if not (estimates := [k for k in ("numbers", "F") if k in ends]):
        return counted

    def stops(name: str, until: int, why: str) -> InputError:
        return InputError(
            f"{dated[name].label} lacks {in_words(np.arange(ends[name], until) + 1)}, {why}. "
            f"Complete it. If the past does end sooner, give last_year={ends[name]}."
        )

    shorter = min(estimates, key=ends.__getitem__)
    end = ends[shorter]
    is_update = found.recorded and counted == end + 1 and ends.get("F") == end
    if (counted > end and not is_update) or stated > end + 1:
        raise stops(shorter, max(counted, stated), "for which there are catches")
    if is_update:
        found.warnings.append(f"The catch of {counted} is left out, as the estimates end in {end}.")
    if not counted:
        if not stated:
            found.warnings.append(
                f"No catches show where the past ends, so {end} is taken as its last year. "
                "If that is a forecast, give last_year=."
            )
        return min(end, stated or end)
    if counted >= end:
        return end
    parts = 0 if found.recorded else max(ends.get(name, 0) for name in COUNTS)
    if parts > counted or min(stated, end) > counted + 1:
        raise stops("catch_numbers", min(max(parts, stated), end), "for which there are catches")
    listed = dated["catch_numbers"].years
    is_blank = listed is not None and listed.max() >= end
    if not stated and end - counted > (_FORECAST if is_blank else 1):
        raise stops("catch_numbers", end, "for which there is F")
    if found.recorded and stated > counted:
        return counted + 1
    found.left_out.append(
        f"The catch at age ends in {counted}, so the F of {in_words(np.arange(counted, end) + 1)} "
        "is taken for a forecast. If it is not, give last_year=."
    )
    return counted
