"""A sweep over two settings as ICES shows it: shaded by catch, with the risky cells marked."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from mse.analysis.factors import Factors, factors_of
from mse.analysis.headlines import CATCH
from mse.analysis.objective import Objective
from mse.errors import InputError
from mse.report import canvas, style, text
from mse.report.style import INK, RED, SMALL
from mse.report.subject import Subject

_ICES_RISK = 0.05
_ROW = 0.29  # inches


def settings(subject: Subject) -> Factors:
    """The two settings that the procedures' names cross, or nothing."""
    found = factors_of(subject.procedures)
    return found if len(found) == 2 else {}


def standard(subject: Subject) -> Objective | None:
    """The study's limit on its risk or, where there is a Blim, ICES' own."""
    stated = (x for x in subject.standards if x.statistic == subject.risk and x.at_most is not None)
    usual = Objective(subject.risk, at_most=_ICES_RISK) if subject.by_limits else None
    return next(stated, usual)


def sweep(subject: Subject, scenario: str | None) -> Figure:
    subject.check(scenario)
    if not (factors := settings(subject)):
        raise InputError(
            "This plot needs procedures that vary two settings, as mse.grid(rule, F_target=[...], "
            "Btrigger=[...]) makes them."
        )
    (up, rows), (across, columns) = factors.items()
    cells = {
        name: (x, y)
        for y, row in enumerate(rows.values())
        for x, column in enumerate(columns.values())
        for name in set(row) & set(column)
    }
    catch, risk = (subject.means(x, scenario) for x in (CATCH, subject.risk))
    limit = standard(subject)
    risky = {x for x in cells if limit and not limit._margins(np.array(risk[x])) >= 0}
    known = [name for name in subject.procedures if name in cells and np.isfinite(catch[name])]
    low, high = (pick((catch[x] for x in known), default=0) for pick in (min, max))
    best = max((x for x in known if x not in risky), key=catch.__getitem__, default=None)

    counted = subject.scores.scenario_weights(scenario)
    if untested := limit and subject.scores.untested(limit, weights=counted):
        best = None

    def shade(amount: float) -> str:
        return to_hex(colormaps["Blues"](0.04 + 0.5 * (amount - low) / ((high - low) or 1)))

    keys = [canvas.patch_key(f"Catch {subject.amount(CATCH, x)}", shade(x)) for x in (low, high)]
    if limit:
        keys.append(canvas.dot_key(f"Risk over {100 * limit.threshold:g}%", RED, "x"))
        keys += [canvas.line_key("Most catch within that risk", INK)] * (best is not None)
        if untested:
            keys.append(canvas.patch_key("The rest are not tested: no process noise", "#ffffff"))
    step = min(_ROW, 7 / len(rows))
    figure, (ax,) = canvas.panels(1, height=max(1.2, step * len(rows)), keys=keys, left=0.85)
    width = style.size(ax)[0] / len(columns)
    shown = subject.column(CATCH, np.array([catch[x] for x in known]))
    fits = step == _ROW and all(text.inches(x, SMALL) < width - 0.05 for x in [*shown, "× 100.0%"])
    for name, amount in zip(known, shown, strict=True):
        x, y = cells[name]
        sides = x + np.array([-0.49, 0.49])
        ax.fill_between(sides, y - 0.48, y + 0.48, color=shade(catch[name]), linewidth=0)
        if fits:
            words = f"{amount}\n{'× ' * (name in risky)}{text.percent(risk[name])}"
            look: dict[str, Any] = style.TEXT | {"color": RED if name in risky else INK}
            ax.text(x, y, words, ha="center", va="center", fontsize=SMALL, **look)
        elif name in risky:
            ax.plot([x], [y], "x", color=RED, markersize=4)
    if limit and best is not None:
        corners = np.array([[-1, 1, 1, -1, -1], [-1, -1, 1, 1, -1]]) / 2
        ax.plot(*(corners.T + cells[best]).T, color=INK, linewidth=1.3, clip_on=False)
    _ticks(ax, list(columns), list(rows), width, step)
    canvas.label(ax, x=across, y=up, title=subject.view_name(scenario))
    return figure


def _ticks(ax: Axes, columns: list[str], rows: list[str], width: float, height: float) -> None:
    """Every level that there is room for."""
    across, up = ([text.wrap(_level(x), 0.5, SMALL, 1) for x in side] for side in (columns, rows))
    widest = max(text.inches(x, SMALL) for x in across) + 0.06
    for put, labels, every in (
        (ax.set_xticks, across, int(np.ceil(widest / width))),
        (ax.set_yticks, up, int(np.ceil(0.13 / height))),
    ):
        put(range(0, len(labels), every), labels[::every], fontsize=SMALL, **style.TEXT)
    ax.set(xlim=(-0.5, len(columns) - 0.5), ylim=(-0.5, len(rows) - 0.5))


def _level(given: str) -> str:
    try:
        value = float(given)
    except ValueError:
        return given
    return f"{value:,.0f}" if abs(value) >= 10_000 else f"{value:.5g}"
