"""What the product raises and warns of."""

import difflib
import itertools
from collections.abc import Iterable


class InputError(ValueError):
    """Impossible or ambiguous input. The message names the cause and the remedy."""


class ProcedureError(RuntimeError):
    """A procedure never gave usable advice."""


class ResultWarning(UserWarning):
    """A result exists but needs care: a fit has not converged, say, or advice fell back."""


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a misspelt name, with the nearest match and the choices."""
    choices = list(known)
    near = difflib.get_close_matches(str(name), choices, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    listed = ", ".join(choices[:30]) + (", ..." if len(choices) > 30 else "")
    return InputError(f"Unknown {what} {name!r}.{hint} Choose from: {listed or '(none)'}.")


def spans(numbers: Iterable[int]) -> str:
    """As in "2001, 2003-2005"."""
    runs = itertools.groupby(enumerate(numbers), key=lambda pair: pair[1] - pair[0])
    groups = ([number for _, number in run] for _, run in runs)
    return ", ".join(f"{x[0]}-{x[-1]}" if len(x) > 1 else str(x[0]) for x in groups)
