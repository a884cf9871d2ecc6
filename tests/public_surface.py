"""Lists what users can rely on.

Run it on each release, and keep its output as tests/fixtures/release-COMMIT.txt.
"""

import dataclasses
import enum
import importlib
import inspect
import json
import re
import tempfile
from pathlib import Path

import pandas as pd
import typer.main

import mse
from mse.cli.app import app
from operating_models import Production
from procedures import ConstantCatch, Empirical, IndexSlope, SlopeRule

MODULES = ("mse", "mse.priors", "mse.statistics", "operating_models", "procedures")
MODEL_METHODS = (
    *("start", "step", "biomass", "observe", "prepare", "equilibrium", "harvest_rate_msy"),
    *("replace", "grid"),
)
TABLES = ("assessment", "profiles", "weights", "performance", "pooled", "flags", "screen", "tuning")


def surface():
    """The facts about each name, command and output."""
    found = {}
    for line in (*names(), *commands(), *outputs()):
        verbs = r" (?=(?:can|takes|needs|defaults|is|has|exists)\b)"
        label, fact = re.split(verbs, line, maxsplit=1)
        found.setdefault(label, []).append(fact)
    return found


def names():
    for module in map(importlib.import_module, MODULES):
        for name in sorted(module.__all__):
            found, label = getattr(module, name), f"{module.__name__}.{name}"
            if isinstance(found, enum.EnumType):
                yield from (f"{label}.{x.name} is {x.value}" for x in found)
            elif isinstance(found, type):
                yield from _class(label, found)
            else:
                yield from _arguments(label, found)


def _class(label, kind):
    yield from _arguments(label, kind)
    fields = [x.name for x in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    members = {*dir(kind), *fields} - {*dir(Exception)}
    if issubclass(kind, mse.OperatingModel):  # the manual says that its other methods may change
        members &= {*fields, *MODEL_METHODS}
    for name in sorted(members):
        member = getattr(kind, name, None)
        is_method = inspect.isroutine(member) and callable(member) and name not in fields
        if not name.startswith("_") and is_method:
            yield from _arguments(f"{label}.{name}", member)
        elif not name.startswith("_"):
            yield f"{label}.{name} is an attribute"


def _arguments(label, function):
    if not callable(function) or (isinstance(function, type) and issubclass(function, Exception)):
        yield f"{label} exists"
        return
    if isinstance(function, type):
        function = function.__init__
    yield f"{label} can be called"
    arguments = [x for x in inspect.signature(function).parameters.values() if x.name != "self"]
    for place, x in enumerate(arguments):
        if x.kind in (x.VAR_POSITIONAL, x.VAR_KEYWORD):
            if function is not object.__init__:
                yield f"{label} takes {x.kind.description} arguments"
            continue
        if x.kind is not x.KEYWORD_ONLY:
            yield f"{label} takes {x.name} in place {place}"
        if x.kind is not x.POSITIONAL_ONLY:
            yield f"{label} takes {x.name} by name"
        if x.default is x.empty:
            yield f"{label} needs {x.name}"
        else:  # a default that is a set of settings can gain new ones
            shown = re.sub(r"^(\w+)\(.*", r"\1()", repr(x.default))
            yield f"{label} defaults {x.name} to {shown}"


def commands():
    group = typer.main.get_command(app)
    for name, command in [("", group), *sorted(group.commands.items())]:
        label = f"mse {name}".strip()
        yield f"{label} can be called"
        places = [x for x in command.params if x.param_type_name == "argument"]
        for x in command.params:
            for word in [f"argument {places.index(x)}"] if x in places else x.opts:
                many = x.multiple or x.nargs == -1
                yield f"{label} takes {word}" + " alone" * getattr(x, "is_flag", False)
                yield from [f"{label} takes many of {word}"] * many
                default = f"{label} defaults {word} to {x.default}"
                yield f"{label} needs {word}" if x.required else default


def outputs():
    """Of a small run that writes every table."""
    years = range(2000, 2006)
    data = mse.Data(
        {"catch": mse.Series(years, [80] * 6)},
        {"cpue": mse.Series(years, [1, 0.9, 0.92, 0.8, 0.83, 0.74])},
    )
    index = {"cpue": mse.Index(catchability=0.001, sigma=0.2)}
    model = Production(data, r=0.4, K=mse.priors.Uniform(700, 3000), indices=index)
    target = mse.Objective("average_catch", at_least=50)
    rule = Empirical(IndexSlope(), SlopeRule(gain_up=1, gain_down=2))
    experiment = mse.Experiment(
        {"base": mse.Scenario(model, implementation=mse.Implementation(unreported=0.1))},
        {"rule": rule, "tuned": mse.Tuned(ConstantCatch(1), {"tac": (10, 90)}, target=target)},
        years=3,
        replicates=20,
        method=mse.GridSearch(draws=1000, points=2000),
        objectives=[target],
        weights="evidence",
        baseline="rule",
        profiles=["K"],
        retrospective=1,
    )
    with tempfile.TemporaryDirectory() as out:
        results = experiment.run(out, workers=1, progress=False)
        for path in sorted(Path(out).glob("[!.]*")):
            yield f"the folder has {path.name}"
            if path.suffix == ".csv":
                yield from _columns(path.name, pd.read_csv(path))
        tables = {name: getattr(results, name)() for name in (*TABLES, "differences")}
        tables["ranking"] = results.ranking("average_catch")
        for name, table in tables.items():
            yield from _columns(f"Results.{name}()", table)
        for label, dataset in (
            ("results.nc", results.dataset),
            ("a fit", results.fits["base"].dataset),
        ):
            yield from (f"{label} has the attribute {name}" for name in sorted(dataset.attrs))
            for name, variable in sorted(dataset.variables.items()):
                yield f"{label} has {name} by {', '.join(variable.dims)}"
        yield from (f"there is a statistic {name}" for name in results.statistics)
        yield from (f"flag {i} is {x}" for i, x in enumerate(results.dataset["flag"].values))
        plots = _class("Results.plot", type(results.plot))
        yield from (line for line in plots if line.startswith("Results.plot."))
        advice = json.loads(experiment.advise("rule").to_json())
        yield from (f"the advice's JSON has {name}" for name in advice)


def _columns(label, table):
    return (f"{label} has {name} in column {place}" for place, name in enumerate(table))


if __name__ == "__main__":
    for label, facts in surface().items():
        print(label, *facts, sep="; ")
