"""Runs that treat each quarter, or other period, as a year."""

from mse.assessment.periods.dates import FirstYear, Periods
from mse.assessment.stock_synthesis.layout import RunLayout
from mse.errors import InputError
from mse.settings import checks

_CALENDAR = range(1800, 2200)
_EXAMPLE = "first_year=1952, or first_year=(1952, 3) for a third quarter (--option first_year=1952)"


def periods_of(
    layout: RunLayout, count: int | None, first_year: FirstYear | None
) -> Periods | None:
    """None if its years are years. A season of 12 months can stand for a quarter, and not show."""
    if count is not None:
        checks.whole("periods", count, at_least=1, at_most=12)
    if layout.span < 1:
        if count not in (None, own := round(1 / layout.span)):
            raise InputError(f"Its own season makes {own} periods a year, and not periods={count}.")
        count = own
    if count in (None, 1):
        if first_year is not None:
            raise InputError("first_year is for a run whose years are quarters. Add periods=4.")
        if count is None and len(layout.seasons) == 1 and layout.last not in _CALENDAR:
            raise InputError(
                f"Its years run {layout.first}-{layout.last}, so they may be quarters, and every "
                f"TAC and MSY a quarter's. If so, give periods=4 and {_EXAMPLE}. If not, give "
                "periods=1."
            )
        return None
    assert count
    if len(layout.seasons) > 1:
        raise InputError(f"It has {len(layout.seasons)} seasons a year, so leave out periods.")
    if first_year is None:
        raise InputError(
            f"Its years are periods, {count} to a calendar year, and it does not say when period "
            f"{layout.first}, its first, was. Give {_EXAMPLE}."
        )
    return Periods.dated(count, layout.first, first_year)
