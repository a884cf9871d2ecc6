"""What holds for every procedure built from the parts."""

import dataclasses
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mse
import procedures as p
from tests.procedures.cases import Known, observe, series

COUNT = 37


def library(unit=1.0):
    limits = p.Limits(cap=1300 * unit, floor=700 * unit, up=0.2, down=0.2, threshold=0.02)
    lifted = limits.replace(lift_below=1, lift_on=p.IndexLevel("survey"))
    slope = p.SlopeRule(gain_up=1, gain_down=2)
    target = p.TargetRule(1000 * unit, target=1.1, limit=0.9)
    return {
        "slope": p.Empirical(p.IndexSlope({"cpue": 1, "survey": 2}, window=12), slope, lifted),
        "target": p.Empirical(p.IndexLevel(window=9), target, limits),
        "mean_age": p.Empirical(p.MeanAge(window=9), target, limits),
        "hockey_stick": p.ModelBased(p.ShortcutBiomass(), p.HockeyStick(0.1), limits),
        "two_over_three": p.IcesTwoOverThree("survey", earlier=9),
        "chr": p.IcesChr("cpue", reference=10, multiplier=1),
    }


def noisy(unit=1.0, q=(1.0, 1.0), order="F"):
    random = np.random.default_rng(3)

    def noise(scale, step=1):
        years = range(1985, 2010, step)
        drawn = series({year: scale * random.lognormal(0, 0.3, COUNT) for year in years})
        return mse.Series(drawn.years, np.asarray(drawn.values, order=order))

    counts = np.asarray(random.random((COUNT, 20, 11)), order=order)
    return dataclasses.replace(
        observe(2010, np.full(COUNT, 1000 * unit)),
        catch=noise(1000 * unit),
        indices={"cpue": noise(q[0]), "survey": noise(q[1], 2)},
        ages={"trawl": mse.AgeComposition(np.arange(1990, 2010), np.arange(11), counts)},
        assessment={"biomass": noise(10_000 * unit), "depletion": noise(0.4)},
    )


@pytest.mark.parametrize("name", library())
def test_units_do_not_matter(name):
    tonnes = library()[name].advise(noisy(), {})
    thousands = library(1e-3)[name].advise(noisy(1e-3, q=(1e-7, 1e5)), {})
    assert np.isfinite(tonnes.tac).all()
    assert_allclose(thousands.tac * 1000, tonnes.tac, rtol=1e-12)
    assert_array_equal(thousands.flags, tonnes.flags)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("name", library())
def test_a_replicates_bits_do_not_depend_on_its_batch(name, order):
    procedure, observed = library()[name], noisy(order=order)
    whole = procedure.advise(noisy(), {})
    for size in (1, 5, COUNT):
        rows = [slice(start, start + size) for start in range(0, COUNT, size)]
        parts = [procedure.advise(observed.select(part), {}) for part in rows]
        assert_array_equal(np.concatenate([part.raw for part in parts]), whole.raw)
        assert_array_equal(np.concatenate([part.tac for part in parts]), whole.tac)


def test_procedures_reach_workers_unchanged():
    assert pickle.loads(pickle.dumps(library())) == library()


def test_settings_are_found_by_their_plain_names():
    base = p.ModelBased(p.Schaefer(), p.F0n(0.1), p.Limits(cap=14_000, up=0.05))
    wanted = p.ModelBased(p.Schaefer(), p.F0n(0.2), p.Limits(cap=9000, up=0.05))
    assert mse.grid(base, n=[0, 0.2], cap=[9000])["n=0.2 cap=9000"] == wanted
    assert library()["slope"].replace(gain_down=3).rule.gain_down == 3
    assert library()["chr"].replace(down=0.5).limits == p.Limits(up=0.2, down=0.5, lift_below=1)


def test_no_setting_of_a_rule_shares_its_name_with_an_estimators_or_a_limit():
    def settings(kind):
        parts = [x for x in map(p.__dict__.get, p.__all__) if issubclass(x, kind)]
        return {field.name for part in parts for field in dataclasses.fields(part)}

    groups = [settings(kind) for kind in (p.Estimator, p.Rule, p.Limits, p.ModelBased)]
    assert sum(map(len, groups)) == len(set().union(*groups))


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ((p.Schaefer, p.F0n(0)), "estimator must be an estimator"),
        ((Known({}), 0.1), "rule must be a harvest rule"),
        ((Known({}), p.F0n(0), {"cap": 1}), "limits must be Limits"),
        ((p.IndexSlope(), p.HarvestRate(0.1)), "HarvestRate needs biomass, but IndexSlope"),
        ((p.ShortcutBiomass(), p.HockeyStick()), "HockeyStick needs harvest_rate_msy"),
    ],
)
def test_parts_that_do_not_fit(parts, message):
    with pytest.raises(mse.InputError, match=message):
        p.ModelBased(*parts).advise(noisy(), {})


@pytest.mark.parametrize("kind", ["ages", "lengths"])
@pytest.mark.parametrize("says", [True, property(lambda self: True)])
def test_a_part_that_asks_for_samples_is_heard_at_any_depth(kind, says):
    mine = type("Mine", (p.IndexLevel,), {f"uses_{kind}": says})()
    trigger, plain = p.Limits(up=1, lift_below=1, lift_on=mine), p.ConstantControls(min_size=1)
    asking = [
        p.Empirical(mine, p.RatioRule()),
        p.Empirical(p.IndexLevel(), p.RatioRule(), trigger),
        p.Limited(
            p.Combined([plain, p.Limited(p.Empirical(mine, p.RatioRule()), p.Limits())]), p.Limits()
        ),
        p.Combined([plain, mse.Function(lambda observed: 1.0, **{kind: True})]),
        p.IcesAdviceRule(0.2, 1, limits=trigger),
        p.IcesRb(limits=trigger),
    ]
    for procedure in asking:
        assert (procedure.uses_ages, procedure.uses_lengths) == (kind == "ages", kind == "lengths")
