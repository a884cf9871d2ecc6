"""What was run, for the end of the report."""

import json
from typing import Any

from mse.io import privacy
from mse.report.subject import Subject

_WIDTH = 100


def facts(subject: Subject) -> dict[str, str]:
    root = subject.results.dataset
    found = {"Seed": str(root.attrs["seed"])}
    if subject.procedures:
        years = root["year"].values
        found["Replicates"] = f"{subject.replicates:,} of each procedure in each scenario"
        found["Projected years"] = f"{years[0]}–{years[-1]}"
    if subject.baseline:
        found["Baseline"] = subject.baseline
    found["Scenario weights"] = str(root.attrs.get("weighting", "equal"))
    found["Results format"] = str(root.attrs["format_version"])
    return found


def specification(stored: str, version: int) -> dict[str, str]:
    """The stored settings, by section, written much as they were in the study."""
    hidden = "uses" if version == 1 else None  # It has the values that the code reached, unhashed.
    settings = json.loads(stored, object_hook=lambda x: {k: x[k] for k in x if k != hidden})
    settings.pop("type", None)
    code = settings.pop("code", {})
    sections = {key: settings.pop(key, {}) for key in ("scenarios", "procedures")}
    sections["other settings"] = settings
    texts = {
        heading.capitalize(): "\n".join(f"{name}: {_written(x, 0)}" for name, x in part.items())
        for heading, part in sections.items()
    }
    texts["The study's own code"] = "\n".join(code.values())
    return {heading: lines for heading, lines in texts.items() if lines}


def _written(node: Any, depth: int) -> str:
    if isinstance(node, list):
        ends, parts = "[]", [_written(x, depth + 1) for x in node]
        if not any(isinstance(x, dict) for x in node):
            return f"[{', '.join(parts)}]"
    elif not isinstance(node, dict):
        # A reader could test guesses against a hash.
        return repr(privacy.HASH.sub("not shown", node) if isinstance(node, str) else node)
    elif isinstance(node.get("type"), str):
        ends = f"{node['type']}()"
        parts = [f"{key}={_written(x, depth + 1)}" for key, x in node.items() if key != "type"]
    else:
        ends, parts = "{}", [f"{key}: {_written(x, depth + 1)}" for key, x in node.items()]
    line, pad = ", ".join(parts), "\n" + "  " * (depth + 1)
    inside = line if len(line) <= _WIDTH and "\n" not in line else pad + f",{pad}".join(parts)
    return ends[:-1] + inside + ends[-1]
