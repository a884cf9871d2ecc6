"""A class's name says what it is, wherever it is met."""

import re
from collections import defaultdict
from pathlib import Path

from mse.settings.ranges import OURS

ROOT = Path(__file__).parents[1]


def test_no_two_classes_share_a_name():
    files = defaultdict(list)
    for file in (x for package in OURS for x in (ROOT / package).rglob("*.py")):
        for name in re.findall(r"^ *class (\w+)[(:]", file.read_text("utf-8"), re.MULTILINE):
            files[name].append(file.relative_to(ROOT).as_posix())
    assert len(files) > 100
    assert {name: x for name, x in files.items() if len(x) > 1} == {}
