"""`mse check` and `mse new` for an assessment."""

import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import operating_models
from mse.advise.recommendation import amount
from mse.assessment.model import Assessment
from mse.assessment.read import files_of, read_assessment, run_names
from mse.cli import future, ices, reading, starter
from mse.cli.later import LaterFiles
from mse.cli.messages import aligned
from mse.conditioning.fit import Fit
from mse.conditioning.job import Conditioning
from mse.conditioning.mode import Mode
from mse.errors import InputError, spans
from mse.inference.sampler import Sampler
from mse.model.assessed import percent
from mse.model.reference_points import reference_points
from mse.model.stock import complete
from mse.study import SCRIPT

_OPTIONS = ("stock", "unit", "encoding")
_REFIT_DRAWS = 200


def read(path: Path, options: Mapping[str, Any]) -> Assessment:
    return read_assessment(path, **_arguments(options))


def _arguments(options: Mapping[str, Any]) -> dict[str, Any]:
    for_tables = options.keys() - {*_OPTIONS, "option"}
    reading.refuse(for_tables, "is for tables of data, not an assessment.")
    return {**options.get("option", {}), **{k: x for k, x in options.items() if k in _OPTIONS}}


def model_of(assessment: Assessment, later: LaterFiles | None) -> Any:
    model = operating_models.Assessed(assessment)
    return later.applied(model) if later else model


def describe(
    assessment: Assessment, later: LaterFiles | None = None, refit: bool = False
) -> tuple[str, list[str]]:
    """What was read and how closely it is followed, and the warnings."""
    if assessment.ages is not None and assessment.numbers is None and not (later or refit):
        lines = [str(assessment), ""]
        lines.append("It holds only the inputs to an assessment, so Assessed cannot start from it.")
        return "\n".join([*lines, *_listed(assessment.left_out)]), list(assessment.warnings)
    model = model_of(assessment, later)
    text, warnings = _described(model.refit() if refit else model)
    return text, list(dict.fromkeys([*(later.warnings if later else ()), *warnings]))


def _described(model: Any) -> tuple[str, list[str]]:
    # A refit's whole posterior takes too long for a first look.
    method = Mode(draws=_REFIT_DRAWS) if model.refitted else Sampler()
    assessment, proof, fit = model.assessment, model.proof(), Conditioning(model, method).run()
    lines, draws = [str(assessment), ""], fit.draws()
    rows = [[f"  {x.what}", percent(x.difference), x.where] for x in proof.checks]
    lines += ["Largest differences from its own results", *aligned(rows), ""] if rows else []
    lines += _since(model, fit) if model.updates or model.refitted else []
    sigma, rho = draws["deviations.sigma"].median(), draws.get("deviations.autocorrelation", 0)
    what = "process error" if assessment.ages is None else "recruitment"
    rows = [
        ["replicates", f"{len(draws):,} draw(s), from {(fit.proof or {})['draws']}"],
        [what, f"sigma {sigma:.2f}, autocorrelation {np.median(rho):.2f}"],
    ]
    if "recruitment_level" in draws:
        rows.append(["", f"its mean is {draws['recruitment_level'].median():.2f} of the curve's"])
    if len(shares := model.fishery.shares) > 1:
        pairs = zip(model.fishery.names, shares, model.fishery.managed, strict=True)
        rows += [[x, f"{y:.1%} of the TAC" if on else "outside the TAC"] for x, y, on in pairs]
        if model.parts.dynamics.future.by_effort:
            rows.append(["", "The fleets keep their relative F, so these shares follow the fish."])
    lines += ["The future", *(f"  {x}" for x in aligned(rows)), ""]
    rows = [["index", "years", "sigma", "autocorrelation", "in future"]]
    for name, plan in model.parts.observation.usual_monitoring.items():
        years, own, rho = (
            model.data.indices[name].years,
            model.all_indices[name].sigma,
            plan.autocorrelation,
        )
        if model.parts.observation.continued[name].by_draw:
            own, rho = (draws[f"{name}.{x}"].median() for x in ("sigma", "autocorrelation"))
        when = "every year" if plan.every == 1 else f"every {plan.every} years"
        if plan.stop:
            when = (
                "switched off"
                if model.parts.observation.continued[name].switched_off
                else "stopped"
            )
        span = f"{years[0]}-{years[-1]}"
        rows.append([name, span, f"{own:.2f}", f"{rho:.2f}", when])
    lines += aligned(rows) if len(rows) > 1 else ["It has no index of abundance."]
    left_out = _listed((fit.proof or {})["left_out"])
    return "\n".join([*lines, "", *future.described(fit), *left_out]), fit.warnings


def _since(model: Any, fit: Fit) -> list[str]:
    """What came of later data, and of a refit."""
    later, draws, rows = model.later, fit.draws(), []
    if later.years:
        caught = model.data.catch.between(later.first).values
        split = len(model.fishery.names) > 1 and not all(
            isinstance(x, Mapping) for x in later.catches.by_year
        )
        text = f"{spans(later.years)}, with a mean of {amount(caught.mean())} {model.data.unit}"
        rows.append(["catches", text + ", split by the fleets' shares" * split])
    for name, series in later.indices.items():
        if name in later.added:
            q, sigma, rho = (
                draws[f"{name}.{x}"].median() for x in ("catchability", "sigma", "autocorrelation")
            )
            text = f"added: catchability {q:.3g}, sigma {sigma:.2f}, autocorrelation {rho:.2f}"
            rows.append([name, text])
        elif len(new := series.between(later.first)):
            rows.append([name, spans(new.years.tolist())])
    rows += [[f"{name} ages", spans(x.years.tolist())] for name, x in later.ages.items()]
    low, middle, high = map(amount, draws["biomass"].quantile([0.05, 0.5, 0.95]))
    what = "biomass" if model.assessment.ages is None else "spawning output"
    rows.append([what, f"{middle} in {model.managed_year - 1} (90%: {low} to {high})"])
    title = "Refitted" if model.refitted else "Brought up to date"
    return [title, *(f"  {x}" for x in aligned(rows)), ""]


def _update_call(later: LaterFiles, contents: dict[Path, bytes | Path]) -> dict[str, str]:
    """The script's words for the later data, whose files go into `contents`."""
    places, options = starter.placed(later.files, later.options)
    taken = {x.parts[1].casefold() for x in contents}
    for file, place in places.items():
        if place.parts[0].casefold() in taken:
            raise InputError(f"{file} has the name of an assessment's folder. Rename it.")
        contents["data" / place] = file.expanduser()
    alone, measures = isinstance(later.data, dict), later.measures.items()
    arguments = ", ".join(starter.reading([places[x] for x in later.files], options))
    seen = ", ".join(f"{starter.literal(k)}: {starter.literal(x)}" for k, x in measures)
    return {
        "since_read": f"mse.read_{'indices' if alone else 'data'}({arguments})",
        "update": f".update({'indices=' * alone}since{f', measures={{{seen}}}' * bool(seen)})",
    }


def _listed(left_out: Sequence[str]) -> list[str]:
    items = [
        textwrap.fill(x, 100, initial_indent="  - ", subsequent_indent="    ") for x in left_out
    ]
    return ["", "Left out, or different", *items] if items else []


def study(
    paths: Sequence[Path],
    options: Mapping[str, Any],
    title: str,
    Blim: float | None = None,
    later: LaterFiles | None = None,
) -> tuple[dict[Path, bytes | Path], list[str]]:
    """The files of a study, and what to tell its author."""
    contents: dict[Path, bytes | Path] = {}
    runs, lines, first = {}, [], None
    for name, path in run_names([x.expanduser() for x in paths]).items():
        assessment = read(path, options)
        model = model_of(assessment, later)
        first = first or model
        if len(paths) > 1:  # A grid's futures are checked when it runs, with all the cores.
            lines += [str(assessment), *(f"Warning: {x}" for x in model.proof().doubts)]
        folder = Path(*name.split("/"))
        home, files = files_of(path := path.absolute())
        contents |= {"data" / folder / file.relative_to(home): file for file in files}
        runs[name] = folder / path.relative_to(home)
    assert first
    arguments = _arguments(options)
    for name, value in list(arguments.items()):
        is_text = name not in _OPTIONS and isinstance(value, str) and value
        if is_text and (source := Path(value).expanduser().absolute()).exists():
            place = Path("options", name)  # for a table, or a folder of them
            files = [x for x in source.iterdir() if x.is_file()] if source.is_dir() else [source]
            contents |= {"data" / place / file.name: file for file in files}
            arguments[name] = place if source.is_dir() else place / source.name
    fitted = first.fitted_curves is not None
    if Blim is not None and not fitted:
        raise InputError(
            "--blim is for a study of ICES' kind, as from SAM, an FLStock or TAF. Leave it out, "
            'and give the model references=mse.References(limits={"Blim": ...}) in the script.'
        )
    values = ices.filled(first, Blim, lines) if fitted else _for_others(first, lines)
    if len(paths) == 1:
        text, warnings = _described(values.get("model", first))
        lines = [text, "", *(f"Warning: {x}" for x in warnings), *lines]
    words = _update_call(later, contents) if later else {"since_read": "", "update": ""}
    lines += [
        x for x in (f"Warning: {x}" for x in (later.warnings if later else ())) if x not in lines
    ]
    script = starter.template("ices.jinja" if fitted else "assessment.jinja").render(
        title=title,
        runs={"base": next(iter(runs.values()))} if len(runs) == 1 else runs,
        options="".join(f", {name}={starter.literal(x)}" for name, x in arguments.items()),
        year=first.managed_year,
        **values,
        **words,
    )
    return contents | {Path(SCRIPT): script.encode()}, lines


def _for_others(model: Any, notes: list[str]) -> dict[str, Any]:
    ongoing = {
        name: x for name, x in model.parts.observation.usual_monitoring.items() if x.stop is None
    }
    if not ongoing:
        notes.append("Note: no index goes on, so no procedure that steers by one is tested.")
    ends = {name: model.data.indices[name].years[-1] + x.every for name, x in ongoing.items()}
    current = [name for name, due in ends.items() if due >= model.managed_year]
    named = bool(model.updates) and 0 < len(current) < len(ongoing)
    reach = 2 * max((x.every for x in ongoing.values()), default=1) + 1
    points, catch = _typical_msy(model), model.fishery.under_tac(model.data)
    rate, record = points["msy"] / points["b_msy"], model.parts.past.draws(True)
    depleted = np.mean(record.biomass[-1] < 0.2 * record.draws["K"]) > 0.025
    return {
        "aged": model.assessment.ages is not None,
        "ongoing": bool(ongoing),
        "steering": f"{starter.literal(current)}, " * named,
        "judged": model.managed_year + (5 if depleted else 1),
        "reach": f", stale_after={reach}" if reach > 3 else "",
        "window": max(reach, 5),
        "recent": starter.rounded(catch[-3:].mean() or points["msy"] / 2),
        "closed": not catch[-1],
        "rate": starter.rounded(rate),
        "b_msy": starter.rounded(points["b_msy"]),
    }


def _typical_msy(model: Any) -> dict[str, float]:
    """That of the best fit, or else the median of some draws."""
    draws = (model.parts.past.draws(False) or model.parts.past.draws(True)).draws
    draws = {name: x[:: -(-len(x) // 200)] for name, x in draws.items()}
    with np.errstate(all="ignore"):
        points = reference_points(model, model.prepare(complete(model, draws, len(draws["K"]))))
    return {name: float(np.median(x)) for name, x in points.items()}
