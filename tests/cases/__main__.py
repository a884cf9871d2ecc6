"""python -m tests.cases FOLDER prints, as JSON, what the product gives for an outside case.

The start of the folder's name says what kind of case it is.
"""

import importlib
import json
import sys
from pathlib import Path

KINDS = {"lbspr_": "lbspr", "mse_fischer_": "fischer", "eqsim_": "eqsim", "flathead": "flathead"}


def main(arguments):
    folder = Path(arguments[0]).resolve() if len(arguments) == 1 else None
    if folder is None or not folder.is_dir():
        sys.exit("Give one case's folder: python -m tests.cases FOLDER")
    for start, module in KINDS.items():
        if folder.name.startswith(start):
            print(json.dumps(importlib.import_module(f"tests.cases.{module}").run(folder)))
            return
    sys.exit(f"The folder's name must start with one of: {', '.join(KINDS)}")


if __name__ == "__main__":
    main(sys.argv[1:])
