"""Finds and loads a study: a script that defines `experiment`."""

import contextlib
import dataclasses
import inspect
import os
import sys
import types
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from mse.errors import InputError, unknown
from mse.experiment import Experiment
from mse.runner.identity import origins
from mse.settings.ranges import OURS

SCRIPT = "experiment.py"


def bundled() -> dict[str, Path]:
    """The folder of each study that comes with the package, by name."""
    in_wheel = origins.ROOT / "mse" / "studies"
    folder = in_wheel if in_wheel.is_dir() else origins.ROOT / "experiments"
    return {script.parent.name: script.parent for script in sorted(folder.glob(f"*/{SCRIPT}"))}


def find_script(study: str | os.PathLike[str]) -> Path:
    """The absolute path of a study's script. A path that exists comes before a bundled name."""
    path, studies = Path(study).expanduser(), bundled()
    for script in (path, path / SCRIPT):
        if script.is_file():
            if script.suffix != ".py":
                raise InputError(f"{script} is not a Python script. Give the study's {SCRIPT}.")
            return script.resolve()
    if str(study) in studies:
        return studies[str(study)] / SCRIPT
    if path.is_dir():
        raise InputError(f"The folder {path} has no {SCRIPT}. Give the script's own path.")
    raise InputError(f"There is no file or folder {path}. {unknown('study', str(study), studies)}")


def study_name(script: Path) -> str:
    return script.parent.name if script.name == SCRIPT else script.stem


def load_experiment(study: str | os.PathLike[str], /, **settings: Any) -> Experiment:
    """The experiment of a script, its folder or a bundled study's name.

    `settings` are the arguments of the script's function `experiment`.
    """
    with open_study(find_script(study), settings) as experiment:
        return experiment


@contextlib.contextmanager
def open_study(script: Path, settings: Mapping[str, Any], **overrides: Any) -> Iterator[Experiment]:
    """While the block lasts, the script's folder is the working directory and is importable.

    `overrides` replace the experiment's own settings, unless they are None.
    """
    _check_names(script.parent)
    with _inside(script.parent):
        experiment = _call(_execute(script), script, settings)
        if not isinstance(experiment, Experiment):
            raise InputError(
                f"`experiment` in {script} must be an mse.Experiment, or a function that returns "
                f"one, not {experiment!r:.80}."
            )
        changes = {name: value for name, value in overrides.items() if value is not None}
        yield dataclasses.replace(experiment, **changes) if changes else experiment


def _check_names(folder: Path) -> None:
    for name in OURS if folder != origins.ROOT else ():
        for path in (folder / f"{name}.py", folder / name / "__init__.py"):
            if path.is_file():
                raise InputError(
                    f"{path} clashes with the package `{name}` of fishery-mse. Rename it, to "
                    f"my_{name} say, and import it under that name."
                )


_helpers: dict[str, Path] = {}
"""The modules that were imported from studies' folders, with the folder of each."""


@contextlib.contextmanager
def _inside(folder: Path) -> Iterator[None]:
    # An earlier study may have had a helper of the same name, or this one's may have been edited.
    for name, home in list(_helpers.items()):
        if str(home) not in sys.path and _provides(folder, name):
            del _helpers[name]
            sys.modules.pop(name, None)
    before, no_bytecode = set(sys.modules), sys.dont_write_bytecode
    sys.path.insert(0, str(folder))
    sys.path_importer_cache.pop(str(folder), None)
    # Python would take an edit of the same length, within the same second, for no edit.
    sys.dont_write_bytecode = True
    try:
        with contextlib.chdir(folder):
            yield
    finally:
        sys.dont_write_bytecode = no_bytecode
        for name in sys.modules.keys() - before:
            if origins.is_users(name) and _provides(folder, name):
                _helpers[name] = folder
        with contextlib.suppress(ValueError):
            sys.path.remove(str(folder))


def _provides(folder: Path, module: str) -> bool:
    top = module.partition(".")[0]
    return (folder / top).is_dir() or (folder / f"{top}.py").is_file()


def _execute(script: Path) -> types.ModuleType:
    """Not as `__main__`, so that a script can also run itself."""
    name = f"_study_{uuid.uuid5(uuid.NAMESPACE_URL, script.as_uri()).hex}"
    module = sys.modules[name] = types.ModuleType(name)
    module.__file__ = str(script)
    exec(compile(script.read_bytes(), script, "exec", dont_inherit=True), vars(module))
    return module


def _call(module: types.ModuleType, script: Path, settings: Mapping[str, Any]) -> Any:
    if not hasattr(module, "experiment"):
        raise InputError(
            f"{script} does not define `experiment`. Add `experiment = mse.Experiment(...)`, or a "
            "function of that name that returns one."
        )
    if not callable(module.experiment):
        for name in settings:
            raise InputError(
                f"{script} has no setting {name!r}, as its `experiment` is not a function. Write "
                f"`def experiment({name}=...):` and return the mse.Experiment."
            )
        return module.experiment
    arguments = inspect.signature(module.experiment).parameters.values()
    named = {x.name: x for x in arguments if x.kind in (x.POSITIONAL_OR_KEYWORD, x.KEYWORD_ONLY)}
    if not any(x.kind is x.VAR_KEYWORD for x in arguments):
        for name in [name for name in settings if name not in named]:
            raise unknown("setting", name, named)
    for name in [k for k, x in named.items() if x.default is x.empty and k not in settings]:
        raise InputError(f"The study needs a value for {name}. Add --set {name}=VALUE.")
    return module.experiment(**settings)
