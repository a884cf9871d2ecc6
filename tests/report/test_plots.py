import io
import itertools
import re
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

import mse
from mse.report import canvas
from mse.report.fit_figures import FIT_FIGURES
from mse.report.gallery import Gallery
from tests.report.cases import (
    DOLLARS,
    LONG,
    SCENARIOS,
    SCRIPT,
    awkward,
    checked,
    fit_only,
    grid,
    ices,
    imported,
    limited,
    measured,
    single,
    sweep,
    vague,
)

PLOTS = [
    *[(awkward, name, ()) for name in ("tradeoff", "intervals", "differences", "risk")],
    *[(awkward, name, (LONG,)) for name in ("fan", "kobe")],
    *[(awkward, name, ()) for name in ("projections", "history", "indices", "posteriors")],
    *[(awkward, name, ()) for name in ("traces", "recruitment", "yield_curve", "profiles")],
    *[(awkward, name, ()) for name in ("retrospective", "status", "process_error")],
    *[(checked, name, ()) for name in ("hindcast", "leave_out")],
    (fit_only, "ages", ()),
    (fit_only, "history", ()),
    (single, "intervals", ()),
    (sweep, "tradeoff", ()),
    *[(ices, name, ()) for name in ("sweep", "history", "stock_recruit")],
    (ices, "fan", ("F_target=0.4 Btrigger=0", "F")),
    (imported, "fan", ("take 2000", "discards")),
    (grid, "intervals", ()),
    (limited, "controls", ("size",)),
    (measured, "lengths", ()),
    *[(vague, name, ()) for name in ("posteriors", "traces", "profiles")],
]


def texts(figure):
    """The boxes of all the text that is drawn."""
    drawn, draw = [], Text.draw

    def spy(self, renderer):
        if self.get_visible() and self.get_text():
            drawn.append((self.get_text(), self.get_window_extent(renderer)))
        draw(self, renderer)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", spy)
        FigureCanvasAgg(figure).draw()
    return drawn


@pytest.mark.parametrize(("case", "plot", "arguments"), PLOTS)
def test_no_text_is_clipped_or_overlaps_and_years_are_whole(case, plot, arguments):
    before = dict.copy(matplotlib.rcParams)
    figure = getattr(case().plot, plot)(*arguments)
    drawn = texts(figure)
    for words, box in drawn:
        assert figure.bbox.padded(1).contains(*box.min), words
        assert figure.bbox.padded(1).contains(*box.max), words
    for (a, first), (b, second) in itertools.combinations(drawn, 2):
        assert not first.padded(-0.5).overlaps(second.padded(-0.5)), (a, b)
    for ax in figure.axes:
        assert ax.get_xlabel()
        if ax.get_xlabel() == "Year":
            assert not np.any(ax.get_xticks() % 1)
    assert dict.copy(matplotlib.rcParams) == before


@pytest.mark.parametrize(
    "limits", [(10_200, 19_400), (-1300, 150), (2e-7, 9e-7), (0, 3e9), (0.951, 0.999)]
)
def test_ticks_stay_apart_in_a_narrow_panel_in_any_units(limits):
    figure, (ax,) = canvas.panels(1, columns=3)
    ax.set(xlim=limits, yticks=[])
    boxes = [box for _, box in texts(figure)]
    assert len(boxes) >= 2
    assert all(a.x1 + 2 < b.x0 for a, b in itertools.pairwise(boxes))


def test_a_figure_is_not_left_open_in_pyplot_and_still_shows_in_a_notebook():
    figure = single().plot.risk()
    assert figure.canvas.manager is None
    assert figure._repr_png_().startswith(b"\x89PNG")


def written(drawing):
    return sorted(x.text for x in ElementTree.fromstring(drawing).iterfind(".//{*}text"))


@pytest.mark.parametrize(("case", "plot", "arguments"), PLOTS)
def test_the_reports_sketch_has_the_scales_lines_and_text_of_matplotlibs_figure(
    case, plot, arguments
):
    figure = getattr(case().plot, plot)(*arguments)
    with canvas.sketching():
        sketch = getattr(case().plot, plot)(*arguments)
    theirs = io.StringIO()
    drawing = str(Gallery(case().procedures).add(lambda: sketch, "", "").svg)
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(theirs, format="svg")
    assert written(drawing) == written(theirs.getvalue())
    paths = [x.get("d") for x in ElementTree.fromstring(drawing).iterfind(".//{*}path")]
    starts = np.array([x.groups() for d in paths if (x := re.match(r"M(\S+) ([-.\d]+)", d))], float)
    for ax, panel in zip(figure.axes, sketch.axes, strict=True):
        limits = [*ax.get_xlim(), *ax.get_ylim()]
        assert [*panel.get_xlim(), *panel.get_ylim()] == pytest.approx(limits)
        for line in (line for line in ax.lines if line.get_linestyle() != "None"):
            points = line.get_transform().transform(line.get_xydata()) * 72 / figure.dpi
            for x, y in points[np.isfinite(points).all(axis=1)][:1]:
                assert np.abs(starts - [x, sketch.size[1] - y]).max(axis=1).min() < 0.02


@pytest.mark.parametrize(
    "draw",
    [
        lambda ax: ax.bar([1], [2]),
        lambda ax: ax.plot([1, 2], [1, 2]),
        lambda ax: ax.plot([1, 2], [1, 2], color="red", drawstyle="steps"),
        lambda ax: ax.set_ylim(bottom=0),
    ],
)
def test_what_a_sketch_cannot_draw_is_an_error_and_is_not_left_out(draw):
    def plot():
        figure, ax = canvas.panel(None)
        draw(ax)
        return figure

    with pytest.raises((AttributeError, KeyError, TypeError), match=r"bar|color|drawstyle|bottom"):
        Gallery([]).add(plot, "", "own")


def test_every_figure_of_a_fit_is_among_those_compared():
    assert set(FIT_FIGURES) <= {plot for _, plot, _ in PLOTS}


def test_names_stay_text_in_a_legend_on_the_callers_axes():
    ax = Figure().subplots()
    assert awkward().plot.risk(ax=ax) is ax.figure
    written = "".join(words for words, _ in texts(ax.figure))
    assert DOLLARS in written
    assert "_Règle très" in written


def owned(ax, number):
    return [line for line in ax.lines if line.get_gid() == f"procedure-{number}"]


def test_a_procedure_keeps_its_colour_whatever_it_is_shown_with():
    plot = awkward().plot
    figures = [
        plot.tradeoff(),
        plot.risk(procedures=SCRIPT),
        plot.intervals(procedures=[SCRIPT, LONG]),
    ]
    colours = {owned(figure.axes[0], 2)[-1].get_color() for figure in figures}
    assert len(colours) == 1
    assert len({owned(figures[0].axes[0], i)[-1].get_color() for i in range(3)}) == 3


def runs():
    return [awkward().trajectories(scenario, DOLLARS) for scenario in SCENARIOS]


def test_risk_and_the_trade_off_show_the_weighted_means():
    risk = np.average([(run.depletion < 0.2).mean(axis=0) for run in runs()], 0, [6, 3, 1])
    catch = np.average([run.catch.mean() for run in runs()], 0, [6, 3, 1])
    assert 0 < risk.max() < 1
    assert owned(awkward().plot.risk().axes[0], 0)[0].get_ydata() == pytest.approx(risk)
    point = owned(awkward().plot.tradeoff().axes[0], 0)[-1].get_xydata()[0]
    assert point == pytest.approx([risk.max(), catch])


def test_a_fan_shows_the_pooled_median_and_a_worm_continues_its_own_draw():
    repeated = [run.depletion for run, n in zip(runs(), [6, 3, 1], strict=True) for _ in range(n)]
    median = awkward().plot.fan(DOLLARS).axes[0].lines[1]
    assert median.get_ydata()[1:] == pytest.approx(np.median(np.vstack(repeated), axis=0))
    run, past = runs()[1], awkward().fits[SCENARIOS[1]].dataset["biomass"].values
    worm = awkward().plot.fan(DOLLARS, "biomass", scenario=SCENARIOS[1]).axes[0].lines[3]
    assert worm.get_xdata().tolist() == list(range(2001, 2019))
    assert worm.get_ydata() == pytest.approx([*past[run.draw[1], :-1], *run.biomass[1]])


def test_kobe_corners_hold_the_chances_of_their_quadrants():
    run = runs()[0]
    high, hard = run.biomass[:, -1] >= run.b_msy, run.harvest_rate[:, -1] > run.harvest_rate_msy
    ax = awkward().plot.kobe(DOLLARS, scenario=SCENARIOS[0]).axes[0]
    assert len(ax.texts) == 4
    for label in ax.texts:
        x, y = (ax.transAxes + ax.transData.inverted()).transform(label.get_position())
        assert label.get_text() == f"{np.mean((high == (x > 1)) & (hard == (y > 1))):.0%}"


@pytest.mark.parametrize(
    ("case", "call", "message"),
    [
        (awkward, lambda plot: plot.tradeoff("avg_catch"), "Did you mean 'average_catch'"),
        (awkward, lambda plot: plot.risk(scenario="base"), "Unknown scenario"),
        (awkward, lambda plot: plot.risk("aav"), "value for each year"),
        (awkward, lambda plot: plot.fan("other"), "Unknown procedure"),
        (awkward, lambda plot: plot.intervals(ax=Figure().subplots()), "one statistic"),
        (single, lambda plot: plot.indices(), "needs a model with indices"),
        (single, lambda plot: plot.posteriors(), "needs posterior draws"),
        (single, lambda plot: plot.differences(), "no baseline"),
        (sweep, lambda plot: plot.projections(), 'keep="trajectories"'),
        (fit_only, lambda plot: plot.tradeoff(), "only fits"),
    ],
)
def test_what_cannot_be_drawn_is_explained(case, call, message):
    with pytest.raises(mse.InputError, match=message):
        call(case().plot)
