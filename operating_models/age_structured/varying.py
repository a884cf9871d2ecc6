"""Settings that differ by year, season, area or group, given as dicts within dicts."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

from mse.errors import InputError, unknown
from mse.settings import checks
from operating_models.population.tables import in_force


class Place(NamedTuple):
    year: int
    season: str = ""
    area: str = ""
    group: str = ""


class Varying:
    """One setting. Each innermost value is a leaf, with a label such as `M[female][2005]`."""

    def __init__(
        self,
        label: str,
        setting: Any,
        leaf: Callable[[str, Any, bool], Any],
        names: Mapping[str, Sequence[str]],
        optional: Collection[str] = (),
    ) -> None:
        """`leaf` checks a value, given its label and whether it was inside a dict.

        `names` are those of each kind of key. A dict must list all that are not `optional`.
        """
        self.leaves: dict[str, Any] = {}
        self.years: set[int] = set()
        self.kinds: set[str] = set()
        self._leaf, self._names, self._optional = leaf, names, optional
        self._tree = self._read(label, setting, ())

    def _read(self, label: str, setting: Any, outer: tuple[str, ...]) -> Any:
        if not isinstance(setting, Mapping):
            self.leaves[label] = self._leaf(label, setting, bool(outer))
            return label
        kinds = {self._kind(label, key) for key in setting}
        if len(kinds) != 1 or (kind := kinds.pop()) in outer:
            raise InputError(
                f"The keys of {label} must be all years, or all seasons, areas or groups, and a "
                "dict inside it must have another kind."
            )
        self.kinds.add(kind)
        if kind == "year":
            self.years |= set(setting)
        elif kind not in self._optional:
            for name in self._names[kind]:
                if name not in setting:
                    raise InputError(f"{label} has no value for the {kind} {name!r}.")
        return kind, {k: self._read(f"{label}[{k}]", x, (*outer, kind)) for k, x in setting.items()}

    def _kind(self, label: str, key: Any) -> str:
        if not isinstance(key, str):
            checks.whole(f"A year in {label}", key, at_least=1)
            return "year"
        for kind, names in self._names.items():
            if key in names:
                return kind
        known = [name for names in self._names.values() for name in names]
        if not known:
            raise InputError(f"{label} has the key {key!r}, but here it can only vary by year.")
        raise unknown(f"season, area or group in {label}", key, known)

    def at(self, place: Place) -> str | None:
        """The label of the leaf that holds there. A year's holds until the next, and the first's
        also before it."""
        tree = self._tree
        while isinstance(tree, tuple):
            kind, branches = tree
            key = getattr(place, kind)
            tree = branches.get(in_force(branches, key) if kind == "year" else key)
        found: str | None = tree
        return found
