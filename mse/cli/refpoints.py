"""`mse refpoints`."""

from typing import Annotated, Any

import typer

from mse.cli.messages import show
from mse.cli.run import Out, Set, Study, out_folder, parse_settings


def _number(flag: str, text: str, default: str) -> Any:
    return typer.Option(flag, metavar="X", help=text, show_default=default)


def refpoints(
    study: Study,
    out: Out = None,
    scenario: Annotated[
        str | None, typer.Option(metavar="NAME", help="Whose model.", show_default="the first")
    ] = None,
    Blim: Annotated[float | None, _number("--blim", "The limit.", "the model's")] = None,
    Bpa: Annotated[float | None, _number("--bpa", "Its safe side.", "from Blim")] = None,
    Btrigger: Annotated[float | None, _number("--btrigger", "MSY Btrigger.", "Bpa")] = None,
    F_cv: Annotated[float | None, _number("--f-cv", "The error in F.", "0.212")] = None,
    F_phi: Annotated[float | None, _number("--f-phi", "Its autocorrelation.", "0.423")] = None,
    SSB_cv: Annotated[float | None, _number("--ssb-cv", "The error in SSB.", "0")] = None,
    highest: Annotated[float | None, _number("--f-max", "The highest F to try.", "found")] = None,
    maximise: Annotated[
        str, typer.Option(metavar="WHAT", help="The yield: landings or catch.")
    ] = "landings",
    replicates: Annotated[int, typer.Option(metavar="N", help="For each F.")] = 1000,
    settings: Set = None,
) -> None:
    """Find ICES' reference points, such as F_MSY and F_p05, by long runs."""
    from mse.experiment import plan_of
    from mse.long_term import points
    from mse.settings import checks
    from mse.study import find_script, open_study

    given: dict[str, Any] = {"F_cv": F_cv, "F_phi": F_phi, "SSB_cv": SSB_cv}
    given |= {"Blim": Blim, "Bpa": Bpa, "Btrigger": Btrigger}
    given |= {"maximise": maximise, "replicates": replicates}
    if highest is not None:
        checks.number("--f-max", highest, above=0)
        given["F"] = [highest * step / 40 for step in range(41)]
    script = find_script(study)
    folder = out_folder(out, script)
    with open_study(script, parse_settings(settings)) as experiment:
        plan = plan_of(experiment)
        name = next(iter(plan.scenarios)) if scenario is None else scenario
        checks.one_of("scenario", name, plan.scenarios)
        chosen = {key: x for key, x in given.items() if x is not None}
        model = plan.scenarios[name].model
        points.checked_folder(folder, paired=bool(getattr(model, "fitted_curves", None)))
        found = points.refpoints(model, seed=plan.seed, progress=True, **chosen)
    found.save(folder)
    show(f"{found}\n\nWrote reference_points.csv, its curves and its plots to {folder}")
