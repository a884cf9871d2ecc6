"""Puts the sentences, tables and figures together as report.html."""

import json
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup
from matplotlib.figure import Figure

from mse.analysis.factors import MANY
from mse.analysis.findings import Findings
from mse.analysis.scores import names
from mse.conditioning.fit import Fit
from mse.io import outputs
from mse.model.targets import COLLAPSE
from mse.report import (
    answer,
    control_plots,
    files,
    fit_plots,
    long_term,
    meeting,
    phrases,
    points,
    settings,
    sweep_plots,
    tables,
    text,
)
from mse.report.fit_figures import FIT_FIGURES
from mse.report.gallery import Gallery, Picture
from mse.report.plots import Plots
from mse.report.subject import Subject
from mse.report.verdicts import verdicts

_TRACEBACKS, _INDICES = 5, 6


def write_report(results: Findings, out: str | os.PathLike[str]) -> None:
    """Write report.html, which needs no other file, and each of its figures under figures/."""
    folder = outputs.Folder(Path(out))
    folder.check(files.marks(folder.path, results.scenarios, results.procedures))
    plots, gallery = Plots(results), Gallery(results.procedures)
    subject, attrs = plots._subject, results.dataset.attrs
    parts = _procedures(subject, plots, gallery) if subject.procedures else {}
    models = _models(subject, plots, gallery)
    scanned = long_term.reference_points(subject, gallery, Path(out))
    page = _template().render(
        subject=subject,
        attrs=attrs,
        warnings=[*results.warnings, *answer.limits(subject)],
        status=answer.stock_status(subject),
        scenarios=tables.scenarios(subject),
        models=models,
        fit_count=len(set(results.fits.values())),
        has_chains=any("R-hat" in [x.heading for x in m["table"].columns] for m in models),
        long_term=scanned,
        differences_of=tables.differences,
        future_of=tables.future,
        points_of=tables.reference_points,
        basis_of=lambda fit: text.symbols(points.basis(fit)),
        fit_figures=FIT_FIGURES,
        facts=settings.facts(subject),
        specification=settings.specification(
            attrs.get("specification", "{}"), attrs["format_version"]
        ),
        versions=json.loads(attrs.get("versions", "{}")),
        figure_css=gallery.css(),
        **parts,
    )
    gallery.save(folder)
    folder.write(files.PAGE, page.encode(errors="replace"))


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mse.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "name": phrases.name,
        "names": phrases.names,
        "listed": text.listed,
        "counted": text.counted,
        "breakable": lambda words: Markup("_<wbr>").join(words.split("_")),
    }
    return environment.get_template("report.html")


def _sharing(subject: Subject) -> list[list[str]]:
    """The scenarios, grouped by the fit that they share. Of many fits, those of the singles."""
    few = len(subject.sharing) <= MANY
    return [group for group in subject.sharing if few or set(group) & set(subject.singles)]


def _models(subject: Subject, plots: Plots, gallery: Gallery) -> list[dict[str, Any]]:
    stems, models = text.file_stems(subject.scenarios), []
    for scenarios in _sharing(subject):
        first = scenarios[0]
        fit = subject.results.fits[first]
        fit.dataset.load()
        pictures = [
            (plot, gallery.add(draw, f"{plot}: {first}", plot, stems[first], part))
            for plot, figure in FIT_FIGURES.items()
            if figure.applies(fit.dataset) and not figure.unless(fit.dataset)
            for part, draw in _parts(plots, plot, first, fit).items()
        ]
        shown = {"table": tables.estimates(subject, fit), "checks": tables.index_checks(fit)}
        models.append({"scenarios": scenarios, "fit": fit, "pictures": pictures, **shown})
    return models


def _parts(plots: Plots, plot: str, scenario: str, fit: Fit) -> dict[str, Callable[[], Figure]]:
    """A figure of many indices would have to shrink to fit a printed page."""
    if plot != "indices" or (count := fit.dataset.sizes["index"]) <= _INDICES:
        return {"": partial(getattr(plots, plot), scenario=scenario)}
    parts = [fit.dataset.isel(index=slice(i, i + _INDICES)) for i in range(0, count, _INDICES)]
    return {str(i + 1) if i else "": partial(fit_plots.indices, x) for i, x in enumerate(parts)}


def _procedures(subject: Subject, plots: Plots, gallery: Gallery) -> dict[str, Any]:
    flags, flag_totals = tables.flags(subject)
    stocks = list(dict.fromkeys([subject.risk, "final_over_initial", "final_over_b_msy"]))
    compared = subject.baseline and len(subject.palette.featured) > 1
    shares = meeting.Shares(subject)
    return {
        "sized": bool({"min_size", "max_size"} & set(names(subject.results.dataset, "series"))),
        "worth": meeting.worth(subject),
        "drivers": meeting.drivers(subject),
        "paragraphs": answer.Answer(subject).paragraphs(),
        "verdicts": verdicts(subject),
        "objectives": tables.objectives(subject),
        "tuning": tables.tuning(subject),
        "flags": flags,
        "flag_totals": flag_totals,
        "collapse": COLLAPSE,
        "tracebacks": _tracebacks(subject),
        "decisions": tables.decisions(subject) if len(subject.scenarios) > 1 else [],
        "views": [_view(subject, plots, gallery, shares, scenario) for scenario in subject.views],
        "intervals": [
            gallery.add(plots.intervals, "Catch, its variation and biomass", "intervals"),
            gallery.add(partial(plots.intervals, stocks), "Risk and biomass", "intervals", "stock"),
        ],
        "differences": compared
        and gallery.add(plots.differences, "Differences from the baseline", "differences"),
    }


def _view(
    subject: Subject, plots: Plots, gallery: Gallery, shares: meeting.Shares, scenario: str | None
) -> dict[str, Any]:
    """What the reader sees of one scenario, or of the weighted set."""
    name, stems = subject.view_name(scenario), text.file_stems(subject.procedures)
    # The plots with which the page opens have the plainest names.
    places = [*subject.scenarios, *filter(None, subject.views)]
    stem = "" if scenario is None else text.file_stems(dict.fromkeys(places))[scenario]
    swept = subject.crowded and sweep_plots.settings(subject)
    # Ranges of outcomes would squeeze a crowd of procedures into a blot.
    bars: Any = "error" if subject.crowded else "outcomes"
    # The default is always shown, as a study's own risk may cover only some of the years.
    risks = {subject.risk: "own_risk"} if subject.risk in subject.yearly else {}
    risks["risk_worst_year"] = "risk"

    def add(plot: Callable[..., Figure], what: str, *parts: str, **arguments: Any) -> Picture:
        draw = partial(plot, scenario=scenario, **arguments)
        return gallery.add(draw, f"{what}: {name}", *parts, stem)

    featured = subject.palette.featured
    outcomes = partial(plots.tradeoff, [subject.stock, subject.variation], intervals=bars)
    return {
        "name": name,
        "fit": next((i for i, group in enumerate(_sharing(subject)) if scenario in group), None),
        "table": tables.performance(subject, scenario),
        "kobe": meeting.kobe_matrices(subject, scenario),
        "shares": shares.tables(scenario),
        "sweep": add(plots.sweep, "The sweep", "sweep") if swept else None,
        "tradeoff": add(plots.tradeoff, "Catch and risk", "tradeoff"),
        "outcomes": add(outcomes, "Catch, biomass and stability", "outcomes"),
        "risks": [add(plots.risk, "Risk by year", plot, statistic=x) for x, plot in risks.items()],
        "projections": {
            x: add(plots.projections, f"Projections of {x}", "projections", stems[x], procedures=x)
            for x in (featured if subject.has_paths else ())
        },
        "controls": {
            x: add(plots.controls, f"Controls of {x}", "controls", stems[x], procedure=x)
            for x in featured
            if control_plots.steers(subject, x)
        },
    }


def _tracebacks(subject: Subject) -> list[tuple[str, str, str]]:
    """The first of each procedure that has one, for the first few of them."""
    errors = subject.results.dataset["error"].transpose("procedure", "scenario").values
    found = [
        next(((name, s, str(e)) for s, e in zip(subject.scenarios, row, strict=True) if e), None)
        for name, row in zip(subject.procedures, errors, strict=True)
    ]
    return [each for each in found if each][:_TRACEBACKS]
