"""Whose code a module is: ours, an installed library's, or the user's."""

import dis
import functools
import hashlib
import importlib
import importlib.util
import site
import sys
import sysconfig
import time
import types
import uuid
from collections.abc import Iterator
from pathlib import Path

from mse.settings.ranges import OURS

ROOT = Path(__file__).resolve().parents[3]
"""The folder that holds our three packages."""
PROCESS = uuid.uuid4().hex

_LOADED = time.time()
_NO_NUMBERS = ("cli", "report", "studies")


@functools.cache
def _libraries() -> tuple[Path, ...]:
    standard = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib")]
    standard += [str(Path(sys.base_prefix, "DLLs"))]
    folders = [*standard, *site.getsitepackages(), site.getusersitepackages()]
    # On Windows they include the environment's own folder, where a study can lie.
    roots = {Path(x).resolve() for x in (sys.prefix, sys.exec_prefix, sys.base_prefix)}
    return tuple({Path(folder).resolve() for folder in folders} - roots)


@functools.cache
def is_users_file(file: str) -> bool:
    path = Path(file).resolve()
    if path.is_relative_to(ROOT / "mse" / "studies"):
        return True
    installed = {"site-packages", "dist-packages"}.intersection(path.parts)
    folders = (*_libraries(), *(ROOT / name for name in OURS))
    return not installed and not any(path.is_relative_to(folder) for folder in folders)


def is_users(name: str | None) -> bool:
    """Whether a module is the script, a notebook or a local helper."""
    module = sys.modules.get(name or "")
    if name == "__main__" or not isinstance(module, types.ModuleType):
        return True
    space = object.__getattribute__(module, "__dict__")  # without waking a lazy module
    if isinstance(file := space.get("__file__"), str):
        return is_users_file(file)
    if folders := list(space.get("__path__") or ()):
        return any(is_users_file(str(folder)) for folder in folders)
    parent = str(name).rpartition(".")[0]
    if parent in sys.modules:
        return is_users(parent)
    return name not in sys.stdlib_module_names and not str(name).startswith("_cython")


@functools.cache
def version(package: str) -> str:
    """What stands for a package's code: our source, or a library's version."""
    if package in OURS:
        return source_hash(package) + (PROCESS if _edited(package) else "")
    if package in sys.stdlib_module_names:
        return sys.version
    module = importlib.import_module(package)
    if isinstance(declared := getattr(module, "__version__", None), str):
        return declared
    from importlib import metadata

    found = sorted(map(metadata.version, metadata.packages_distributions().get(package, ())))
    return " ".join(found) or PROCESS


def release() -> str:
    """Our version number, whether installed or run from a checkout."""
    import tomllib
    from importlib import metadata

    try:
        return metadata.version("fishery-mse")
    except metadata.PackageNotFoundError:
        project = ROOT / "pyproject.toml"
        found = tomllib.loads(project.read_text("utf-8")) if project.is_file() else {}
        return str(found.get("project", {}).get("version", "unknown"))


def source_hash(package: str) -> str:
    digest = hashlib.sha256()
    for path in _sources(package):
        digest.update(path.relative_to(ROOT).as_posix().encode())
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def _sources(package: str) -> list[Path]:
    folder = ROOT / package
    files = sorted(folder.rglob("*.py"), key=Path.as_posix)
    return [path for path in files if path.relative_to(folder).parts[0] not in _NO_NUMBERS]


def _edited(package: str) -> bool:
    """If so, the code that runs may not be the code on disk, and nothing is kept under its hash."""
    return any(_LOADED < path.stat().st_mtime <= time.time() for path in _sources(package))


def nested(code: types.CodeType) -> Iterator[types.CodeType]:
    """A function's code, and that of the functions and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from nested(constant)


def global_names(function: types.FunctionType) -> list[str]:
    """The globals that a function's body names."""
    steps = (step for code in nested(function.__code__) for step in dis.get_instructions(code))
    loads = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS")
    return sorted({step.argval for step in steps if step.opname in loads} - {"__name__"})


def late_imports(function: types.FunctionType) -> dict[str, types.ModuleType]:
    """The modules that a function imports inside its body, with their parents."""
    names = []
    for code in nested(function.__code__):
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                package = function.__globals__.get("__package__")
                name = importlib.util.resolve_name("." * level.argval + step.argval, package)
                names += [name.rsplit(".", cut)[0] for cut in range(name.count(".") + 1)]
                names += [f"{name}.{member}" for member in members.argval or ()]
    found = {}
    for name in names:
        try:
            found[name] = importlib.import_module(name)
        except ImportError:
            continue  # a member that is no module, or an import that the function can do without
    return found
