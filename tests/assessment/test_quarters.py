"""Stock Synthesis runs whose years are quarters. The made-up run's 24 "years" become six."""

import dataclasses
from dataclasses import dataclass

import numpy as np
import pytest

import mse
from mse.assessment.parts import LengthKey, StockRecruit
from mse.assessment.periods.convert import in_calendar_years
from mse.assessment.periods.dates import Periods
from mse.assessment.periods.recruitment import yearly_curve
from mse.data.fishery import Series
from operating_models import Assessed
from tests.assessment.made_up import FIRST, LAST, Run
from tests.assessment.test_multifan import best_fit
from tests.assessment.test_stock_synthesis import command
from tests.shared_cases import CASES, needs_cases

pytestmark = pytest.mark.filterwarnings("ignore::mse.ResultWarning")


@dataclass(frozen=True)
class ThreeMonths(Run):
    """The same stock with a season of three months, and so with yearly rates."""

    M: float = 1.0
    seasons: tuple = (0.25,)

    def rates(self, year):
        return 4 * super().rates(year)

    def report(self, benchmarks=True):
        # Such a run prints the middle of its season as month 1.5.
        return super().report(benchmarks).replace(" 1 2.5 ", " 1 1.5 ")


def read(run, folder, first_year=1990, **options):
    options = options if isinstance(run, ThreeMonths) else {"periods": 4} | options
    return mse.read_assessment(run.write(folder), first_year=first_year, **options)


@pytest.mark.parametrize(
    ("run", "quarter"),
    [
        (Run(), 1),
        (ThreeMonths(forecast=9), 1),
        (ThreeMonths(areas=2, discards=True, forecast=8), 3),
        (ThreeMonths(pope=True, areas=2, forecast=1), 2),
        (ThreeMonths(first_age=1, spawning_time=0.1, forecast=8), 1),
        (Run(curve=2, steepness=1.2, sexes=1, forecast=0), 4),
    ],
)
def test_the_past_is_the_runs_own_in_calendar_years(tmp_path, run, quarter):
    found, skipped = read(run, tmp_path, (1990, quarter)), (1 - quarter) % 4
    starts = range(FIRST + skipped, LAST - 2, 4)
    assert found.years.tolist() == [1990 + (skipped > 0) + k for k in range(len(starts))]
    spawning = [run.history[t]["spawning"] for t in starts]
    assert found.biomass.values[: len(starts)] == pytest.approx(spawning, rel=1e-5)
    dead = [sum(np.sum(run.history[t + s]["dead"]) for s in range(4)) for t in starts]
    assert found.data.catch.values == pytest.approx(dead, rel=1e-5)
    periods, observed, _ = run.observed("survey")
    series = found.data.indices["survey_s2"]
    at = starts[0] + 4 * (series.years - found.years[0]) + 1
    assert series.values == pytest.approx(observed[at - periods[0]], rel=1e-5)
    assert bool(found.warnings) == bool(skipped)
    proof = Assessed(found).proof()
    checked = {x.what for x in proof.checks}
    assert checked >= {"numbers at age", "catches", "indices", "equilibrium yield"}
    assert ("forecast spawning output" in checked) == (run.forecast >= 4)
    assert max(x.difference for x in proof.checks) < 2e-4
    assert proof.own["msy"] == pytest.approx(4 * run.msy[0], rel=1e-5)


def test_three_months_with_yearly_rates_are_twelve_with_quarterly_ones(tmp_path):
    three, twelve = (read(x, tmp_path / str(x.M)) for x in (ThreeMonths(), Run()))
    assert pytest.approx(twelve.past.M, rel=1e-5) == three.past.M
    assert three.past.M[0, 0, 0, -1] == pytest.approx(1, rel=1e-4)
    assert pytest.approx(twelve.past.fleets["trawl"].F, rel=1e-5) == three.past.fleets["trawl"].F
    assert three.surveys["survey_s1"].timing == 0.5


def test_the_best_fit_follows_the_runs_forecast(tmp_path):
    run = ThreeMonths(forecast=9)
    first = sum(np.sum(run.history[LAST + s]["dead"]) for s in range(1, 5))
    ours = best_fit(Assessed(read(run, tmp_path)), first, 2)
    assert ours == pytest.approx([run.history[LAST + s]["spawning"] for s in (1, 5)], rel=1e-4)


def test_a_token_forecast_does_not_set_the_future_seasons(tmp_path):
    run = Run(forecast=1, areas=2)
    F = np.array([run.rates(t)[0] for t in range(LAST - 11, LAST + 1)]).reshape(3, 4, 2)
    forecast = read(run, tmp_path).forecast
    assert forecast.fleets["trawl"].F[-1] == pytest.approx(4 * F.mean(axis=0)[:, 0], rel=1e-5)
    assert forecast.recruit_shares[-1].sum(axis=(1, 2)) == pytest.approx([0.25] * 4, rel=1e-5)


@pytest.mark.parametrize(("first", "exact"), [(0, True), (5, True), (4, False)])
def test_F_is_the_years_catch_over_the_biomass_at_its_start(tmp_path, first, exact):
    run = Run(forecast=0)

    def biomass(t):
        return (run.history[t]["N"][0] * run.weight(t, 0))[..., first:].sum()

    source = mse.read_assessment(run.write(tmp_path))
    F = np.array([np.sum(x["dead"]) / biomass(t) for t, x in run.history.items()])
    reported = dataclasses.replace(source.reported, F=Series(source.years, F))
    source = source.replace(F_basis="biomass", fbar_ages=(first, 10), reported=reported)
    found = in_calendar_years(source, Periods.dated(4, FIRST, 1990))
    assert any("not compared" in x for x in found.left_out) != exact
    if exact:
        wanted = found.data.catch.values / [biomass(t) for t in range(FIRST, LAST, 4)]
        assert found.reported.F.values == pytest.approx(wanted, rel=1e-4)
        assert next(x for x in Assessed(found).proof().checks if x.what == "F").difference < 1e-4
    else:
        assert found.reported.F is None


def test_lengths_and_growth_are_by_year(tmp_path):
    source = mse.read_assessment(Run().write(tmp_path))
    key = np.tile(np.eye(11), (1, 2, 1, 1))  # a length class for each age
    growth = {"k": 0.1, "t0": -2.0, "l_inf": 150.0}
    lengths = LengthKey(edges=np.arange(12.0), key=key, life_history=growth)
    found = in_calendar_years(source.replace(lengths=lengths), Periods.dated(4, FIRST, 1990))
    assert found.lengths.life_history == {"k": 0.4, "t0": -0.5, "l_inf": 150}
    group = found.groups.index("male, entry 2")
    assert found.lengths.key[:, group, 1].argmax(axis=1).tolist() == [3, 4, 5, 6]


def test_the_covariance_is_that_of_the_sums(tmp_path):
    run = ThreeMonths()
    errors = read(run, tmp_path).covariance
    place, last = errors.names.index("recruits[1995]"), errors.names.index("biomass[1996]")
    recruits = np.array([run.history[t]["recruits"] for t in range(LAST - 3, LAST + 1)])
    matrix = 0.2**2 * (0.5 + 0.5 * np.eye(4))
    normal = np.random.default_rng(0).multivariate_normal(-np.diag(matrix) / 2, matrix, 400_000)
    logs = np.log(np.exp(normal) @ recruits / recruits.sum())
    assert errors.matrix[place, place] == pytest.approx(logs.var(), rel=0.01)
    assert errors.shift[place] == pytest.approx(logs.mean(), abs=1e-3)
    assert errors.matrix[last, last] == pytest.approx(np.log1p(run.cv**2), rel=1e-4)
    assert errors.matrix[place, last] == pytest.approx(0.1 * errors.matrix[last, last] ** 0.5)


@pytest.mark.parametrize("quarter", [1, 2])
def test_each_mcmc_draw_starts_from_its_own_stock(tmp_path, quarter):
    run = ThreeMonths(areas=2)
    runs = run.write_posterior(run.write(tmp_path))
    found = read(run, tmp_path, (1990, quarter))
    drawn, managed = Assessed(found).parts.past.draws(True), LAST + 1 - (quarter - 1)
    assert (found.draws.numbers is not None) == (quarter == 1)
    wanted = [x.history[managed]["spawning"] for x in runs]
    assert drawn.biomass[-1] == pytest.approx(wanted, rel=1e-4)
    recruits = [sum(x.history[managed - s]["recruits"] for s in (1, 2, 3, 4)) for x in runs]
    assert drawn.recruits[-2] == pytest.approx(recruits, rel=1e-4)


def sums(sigma, rho, stated, years=20_000, **given):
    """A curve for quarters that vary so, in years; and the logs of the years' recruits."""
    logs = np.random.default_rng(3).normal(0, sigma, 4 * years)
    for t in range(1, len(logs)):
        logs[t] = rho * logs[t - 1] + (1 - rho**2) ** 0.5 * logs[t]
    periods, recruits = np.arange(len(logs)), np.exp(logs - sigma**2 / 2).reshape(-1, 4)
    given = {"deviations": Series(periods, logs, 0 * logs)} | given
    flat = Series(periods, 1 + 0 * logs)
    curve = StockRecruit(form="constant", R0=1, S0=1, sigma=stated, expected=flat, **given)
    found = yearly_curve(curve, Periods(4, 0, 0), 0, recruits, years, False)
    return found, np.log(recruits.sum(axis=1))


@pytest.mark.parametrize("given", [{}, {"deviations": None, "autocorrelation": 0.7}])
def test_sigma_and_autocorrelation_are_those_of_yearly_sums(given):
    found, logs = sums(0.5, 0.7, 0.5, **given)
    assert found.sigma == pytest.approx(logs.std(), rel=0.02)
    assert found.autocorrelation == pytest.approx(np.corrcoef(logs[1:], logs[:-1])[0, 1], abs=0.02)


def test_a_sigma_that_the_quarters_contradict_is_contradicted_by_the_years():
    found, logs = sums(0.4, 0, 1.0)
    assert found.sigma / logs.std() == pytest.approx(1 / 0.4, rel=0.01)


@pytest.mark.parametrize(
    ("run", "options", "named"),
    [
        (ThreeMonths(), {}, "first_year=1952"),
        (Run(), {"periods": 4}, "first_year=1952"),
        (Run(), {"first_year": 1990}, "periods=4"),
        (ThreeMonths(), {"periods": 2, "first_year": 1990}, "makes 4 periods"),
        (ThreeMonths(), {"periods": 1}, "makes 4 periods"),
        (ThreeMonths(), {"first_year": (1990, 5)}, "at most 4"),
        (ThreeMonths(), {"first_year": 1990.5}, "whole number"),
        (Run(), {"periods": 12, "first_year": 1990}, "too few"),
        (Run(seasons=(0.5, 0.5)), {"periods": 4, "first_year": 1990}, "leave out periods"),
        (Run(seasons=(0.7,)), {}, "0.7 of a year"),
    ],
)
def test_a_calendar_that_cannot_be_known_is_an_error(tmp_path, run, options, named):
    with pytest.raises(mse.InputError, match=named):
        mse.read_assessment(run.write(tmp_path, benchmarks=False), **options)


def test_years_that_are_not_the_calendars_must_be_said_to_be_years_or_periods(tmp_path):
    text = Run(cv=0).report()
    for year in range(FIRST - 3, LAST + 4):
        for before in " \n_":
            text = text.replace(f"{before}{year} ", f"{before}{year - 1900} ")
    (tmp_path / "Report.sso").write_text(text)
    with pytest.raises(mse.InputError, match="periods=4"):
        mse.read_assessment(tmp_path)
    assert not mse.read_assessment(tmp_path, periods=1).warnings


def test_new_keeps_the_options(tmp_path):
    run = str(ThreeMonths().write(tmp_path / "run"))
    command(["new", str(tmp_path / "study"), "--assessment", run, "--option=first_year=(1990, 1)"])
    assert "first_year=(1990, 1)" in (tmp_path / "study" / "experiment.py").read_text()


@needs_cases
@pytest.mark.parametrize("name", ["simple-324", "simple-discard", "three-area", "platoons"])
def test_real_reports_are_followed_when_their_years_are_taken_for_quarters(name):
    path = CASES / "stock-synthesis" / name
    yearly, found = mse.read_assessment(path), mse.read_assessment(path, periods=4, first_year=1990)
    catches = yearly.data.catch.values[: 4 * len(found.years)].reshape(-1, 4).sum(axis=1)
    assert found.data.catch.values == pytest.approx(catches)
    assert max(x.difference for x in Assessed(found).proof().checks) < 1e-4
