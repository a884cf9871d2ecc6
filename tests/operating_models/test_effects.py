from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest

import mse
from mse.model.stock import Stock
from mse.numerics.streams import Streams
from mse.priors import Drawn, Uniform
from mse.simulation.preflight import check_future
from operating_models import (
    Aggregation,
    DieOff,
    Disturbance,
    MassMortality,
    MortalityChange,
    RecruitmentFailure,
    RegimeShift,
)
from procedures import ConstantCatch
from tests.operating_models.test_dynamics import Logistics
from tests.stocks import at_mode, condition, project, toy_ages, toy_data, toy_production


def numbers(*events, until):
    """The unfished stock at the start of a year, relative to equilibrium."""
    stock = Stock(toy_ages(), {}, 1, years=10, streams=Streams(1, range(1)), events=events)
    start = stock.state
    while stock.year < until:
        stock.advance(np.zeros((1, 1)))
    return (stock.state.numbers / start.numbers)[:, 0]


@pytest.mark.parametrize("year", [2011, 2014])
def test_a_die_off_takes_every_age_at_the_start_of_its_year(year):
    event = DieOff(year=year, fraction=0.25)
    assert numbers(event, until=year - 1) == pytest.approx(1)
    assert numbers(event, until=year) == pytest.approx(0.75)


def test_a_recruitment_failure_lasts_its_duration():
    found = numbers(RecruitmentFailure(year=2012, fraction=0.9, duration=2), until=2014)
    assert found[1:4] == pytest.approx([0.1, 0.1, 1], rel=1e-3)
    assert found[0] > 0.99


def test_a_regime_shift_stays():
    found = numbers(RegimeShift(year=2012, factor=0.5), until=2013)
    assert found[:3] == pytest.approx([0.5, 0.5, 1], rel=1e-3)


def test_a_change_in_m_acts_during_its_first_year_and_after():
    event = MortalityChange(year=2012, factor=2)
    assert numbers(event, until=2012) == pytest.approx(1)
    assert numbers(event, until=2014)[2:] == pytest.approx(np.exp(-0.5))


def test_mass_mortality_replaces_m_for_one_year():
    found = numbers(MassMortality(year=2012, rate=1.25), until=2014)
    assert found[2:] == pytest.approx(np.exp(-1))


def test_random_die_offs_strike_at_their_rate_with_their_drawn_size():
    model = toy_production(r=1e-9, K=1e4)
    scenario = mse.Scenario(model, future=[DieOff(probability=0.2, fraction=Uniform(0.2, 0.4))])
    biomass = project(scenario, ConstantCatch(0), replicates=range(2000)).biomass
    lost = 1 - biomass[:, 1:] / biomass[:, :-1]
    assert (lost > 0.1).mean() == pytest.approx(0.2, abs=0.01)
    assert np.quantile(lost[lost > 0.1], [0, 0.5, 1]) == pytest.approx([0.2, 0.3, 0.4], abs=0.01)


def seen(model, **options):
    result = project(model, ConstantCatch(50), **options)
    return result, result.indices["cpue"].values[:, :10] / result.biomass


def test_disturbance_goes_on_into_the_future():
    index = {"cpue": mse.Index(catchability=1, sigma=0.1)}
    result, ratio = seen(toy_production(indices=index, effects=[Disturbance(strength=2, lag=2)]))
    rate = result.harvest_rate
    assert ratio[:, 2:] == pytest.approx(1 - 2 * (rate[:, 1:-1] + rate[:, :-2]) / 2)


@pytest.mark.parametrize(("future", "expected"), [("last", 0.3), ("normal", 1), ("resample", 0.3)])
def test_aggregation_in_the_future(future, expected):
    index = {"cpue": mse.Index(catchability=1, sigma=0.1)}
    effect = Aggregation([2005, (2007, 2009)], factor=0.3, future=future)
    assert seen(toy_production(indices=index, effects=[effect]))[1] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (mse.Scenario(toy_ages(), future=[DieOff(year=2040, fraction=0.1)]), "outside"),
        (mse.Scenario(toy_ages(), future=[DieOff(year=2010, fraction=0.1)]), "outside"),
        (
            mse.Scenario(toy_production(), future=[MortalityChange(year=2012, factor=2)]),
            "mortality",
        ),
        (
            mse.Scenario(Logistics(toy_data(), K=1e3, r=0.3, deviations=mse.Deviations(0.1))),
            "noise",
        ),
    ],
)
def test_an_event_without_effect_is_refused(scenario, message):
    with pytest.raises(mse.InputError, match=message):
        check_future(scenario, 10)


def test_a_past_effect_must_be_in_the_past_and_leave_nothing_to_chance():
    with pytest.raises(mse.InputError, match="Scenario"):
        toy_ages(effects=[DieOff(year=2015, fraction=0.1)])
    with pytest.raises(mse.InputError, match="overlap"):
        Aggregation([(2001, 2003), 2003], factor=0.5)


def test_an_index_within_the_year_does_not_foretell_next_years_die_off():
    model = toy_production(indices={"cpue": mse.Index(timing=0.5, catchability=1, sigma=0.1)})
    scenario = mse.Scenario(model, future=[DieOff(year=2013, fraction=0.5)])
    result = project(scenario, ConstantCatch(60), years=4)
    B = result.biomass[0]
    growth = 0.3 * B * (1 - B / 1000) - 60
    assert B[2] == pytest.approx((B[1] + growth[1]) / 2)
    assert result.indices["cpue"].values[0] == pytest.approx(B + growth / 2)


@pytest.mark.parametrize("kind", [DieOff, RecruitmentFailure])
def test_an_effect_on_the_given_starting_state_is_refused(kind):
    with pytest.raises(mse.InputError, match="starting state"):
        toy_ages(effects=[kind(year=2001, fraction=0.5)])


def test_an_ignored_effect_is_refused_in_a_fit_alone_and_with_imported_draws():
    past, future = ([MortalityChange(year=year, factor=2)] for year in (2005, 2012))
    imported = mse.Imported({"K": [1000, 1200]})
    with pytest.raises(mse.InputError, match="mortality"):
        at_mode(toy_production(effects=past))
    with pytest.raises(mse.InputError, match="mortality"):
        condition(toy_production(K=Drawn(), effects=past), imported)
    model = toy_production(K=Drawn())
    fit = condition(model, imported)
    with pytest.raises(mse.InputError, match="mortality"):
        project(mse.Scenario(model, future=future), ConstantCatch(60), fit=fit)


@pytest.mark.parametrize("event", [Disturbance(strength=2), Aggregation([2012], factor=0.5)])
def test_an_effect_on_indices_needs_an_index(event):
    model = toy_production(data=mse.Data(toy_data().catches))
    with pytest.raises(mse.InputError, match="no index"):
        check_future(mse.Scenario(model, future=[event]), 10)


@pytest.mark.parametrize(
    ("pack", "unpack"),
    [
        (lambda a, b: {"adults": a, "young": b}, lambda x: (x["adults"], x["young"])),
        (lambda a, b: (a, b), lambda x: x),
        (lambda a, b: SimpleNamespace(adults=a, young=b), lambda x: (x.adults, x.young)),
    ],
)
def test_a_state_of_several_parts_is_checked_like_any_other(pack, unpack):
    @dataclass(frozen=True)
    class Staged(mse.OperatingModel):
        def start(self, p):
            return pack(p["K"], np.tile(0.2 * p["K"], (5, 1)))

        def biomass(self, state, p):
            return unpack(state)[0]

        def step(self, state, p, catch, forcing):
            adults, young = unpack(state)
            taken = np.minimum(catch, forcing.max_harvest_rate * adults)
            born = 0.2 * p["K"] * forcing.productivity
            after = pack(0.8 * (adults - taken) + young[-1], np.vstack([born, young[:-1]]))
            return mse.Step(after, taken, taken / adults)

    model = Staged(toy_data(), K=1000)
    check_future(mse.Scenario(model, future=[RegimeShift(year=2012, factor=0.5)]), 10)
    with pytest.raises(mse.InputError, match="survival"):
        check_future(mse.Scenario(model, future=[DieOff(year=2012, fraction=0.5)]), 10)
