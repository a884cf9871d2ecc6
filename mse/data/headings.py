"""What the words of a heading, or of a file's name, say about the numbers under it."""

import re
import unicodedata
from functools import lru_cache

from mse.io.cells import Cell, from_text, shown

YEAR = {"year", "years", "yr", "yrs", "yy", "yyyy", "ano", "anio", "anno", "annee", "jahr", "ar"}
TIME = YEAR | {"time", "season", "date", "fishyear", "fyear", "timec", "timei", "yearc"}
TIME |= {"anos", "annees", "temporada", "saison", "safra"}
_PERIODS = {"an", "anyo", "tsyear", "ejercicio", "exercicio", "periodo", "period", "periode"}
"""These mean time only as the whole heading."""
TOTAL = {"total", "totals", "tot", "sum", "all", "combined", "overall"}
CATCH = {"catch", "catches", "landing", "landings", "landed", "yield", "removals", "harvest"}
CATCH |= {"captura", "capturas", "capture", "captures", "desembarques", "obsc"}
RATE = {"cpue", "lpue", "npue", "wpue", "rate", "rates", "per", "index", "indices", "obsi"}
SURVEY = {"survey", "surveys", "acoustic"}
INDEX = RATE | SURVEY | {"biomass", "abundance"}
_DISCARDS = {"discard", "discards", "discarded"}
_UNLANDED = _DISCARDS | {"unreported", "misreported", "illegal", "iuu"}
# `Quota landings` and `Upper Bay catch` are catches, but `catch quota` and `Landed value` are not.
_DOUBTFUL = {"quota", "upper", "lower", "value", "revenue", "usd", "eur", "cumulative"}
UNIT = {"unit", "units", "unidad", "unidade", "unite", "unidades"}
STOCK = {"stock", "species", "stockid", "fishstock"}
# Never an index, whatever else the heading says.
_OTHER = {"tac", "tacc", "quota", "limit", "advice", "price", "lower", "upper", "lwr", "upr"}
_OTHER |= {"ci", "lci", "uci", "lcl", "ucl", "var", "variance", "stdevi", "stdevc", "%"}
_OTHER |= {"exploitation", "mortality", "fbar"}
_OTHER_PHRASE = re.compile(
    r"\b(harvest|discard) rates?\b|\bmean (length|weight|age)$|\w (low|high|min|max) ?(95)?$"
    r"|^(log(10)?|ln)[ (]*(cpue|index|survey|biomass)"
)
# Not an index unless the heading also says that it is.
_LIKELY_OTHER = {"effort", "hooks", "hours", "days", "trips", "tows", "hauls", "vessel", "vessels"}
_LIKELY_OTHER |= {"month", "quarter", "season", "time", "timing", "temperature", "sst", "depth"}
_LIKELY_OTHER |= {"note", "notes", "remark", "remarks", "comment", "comments", "source", "flag"}
_STANDARD = {"catch", "catches", "landings", "cpue", "survey", "index", "total"}

_PLAIN_MASS = r"(?:metric )?(?:t|mt|kt|kgs?|kilo(?:gram)?s|lbs?|tons?|tonnes?|pounds|numbers?)"
_MASS = rf"(?:{_PLAIN_MASS}|g|n|no\.?|fish)"
_SCALE = r"(?:[x×] ?)?(?:'?000s?|1[ ,]?000s?|10\^?\d|thousands?|millions?)(?: of)?"
_UNIT = re.compile(rf"(?:in )?(?:(?:{_SCALE} ?)?{_MASS}|{_SCALE})(?: ?(?:/|per ).+)?|%", re.I)
_BRACKET = re.compile(r"(.+?) ?[(\[]([^()\[\]]+)[)\]]")
_ERROR = r"(?P<kind>cv|c\.v\.|log[ _.]?s[ed]|s[ed][ _.]?log|sigma|se|s\.e\.|sd|stderr)"
_ERROR_HEADINGS = [
    re.compile(pattern, re.I)
    for pattern in (
        rf"{_ERROR}[ _.]?\d*(?P<owner>)",
        rf"(?P<owner>.+?)[ _.\-(]+{_ERROR}\)?",
        rf"{_ERROR}[ _.\-(]+(?:of )?(?P<owner>.+?)\)?",
        r"(?P<owner>cpue|survey|index|catch|.*(?-i:[a-z\d](?=CV|SE)))(?P<kind>cv|se)",
    )
]


def tidy(cell: Cell) -> str:
    """A heading on one line, without control characters or the guard on formulas."""
    text = unicodedata.normalize("NFC", from_text(shown(cell)))
    return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text).split())


def key(name: str) -> str:
    """What two spellings of one name share."""
    return re.sub(r"[\s_.]+", " ", name.casefold()).strip()


def series_name(name: str) -> str:
    """`CPUE` and `Cpue` are `cpue`. A name of the user's own keeps its case."""
    return name.lower() if name.lower() in _STANDARD else name


@lru_cache(maxsize=4096)
def words(name: str) -> frozenset[str]:
    """The words of a name, without accents, both whole and split as in `TotalCatch`."""
    plain = "".join(c for c in unicodedata.normalize("NFD", name) if not unicodedata.combining(c))
    whole = re.findall(r"[^\W\d_]+|%", plain)
    parts = [p for w in whole for p in re.split(r"(?<=[a-z])(?=[A-Z])", w)]
    known = [w.lower() for w in whole if w.lower() in TIME | CATCH | RATE | {"bycatch"}]
    return frozenset([p.lower() for p in parts] + known)


def is_year(cell: Cell) -> bool:
    """A heading that can only mean years."""
    if not isinstance(cell, str) or len(cell) > 40:
        return False
    found = words(split_unit(cell)[0])
    return bool(found & YEAR) and found <= YEAR | {"fishing", "calendar"}


def is_time(cell: Cell) -> bool:
    """A heading that means years if years stand under it."""
    if not isinstance(cell, str) or len(cell) > 60:
        return False
    found = words(split_unit(cell)[0])
    return (bool(found & TIME) and "per" not in found) or (len(found) == 1 and found < _PERIODS)


def is_season(cell: Cell) -> bool:
    """A heading that means years only if no other does, since it can also name a survey."""
    seasons = {"campagne", "campana", "campanha", "zafra", "epoca", "fecha"}
    if not isinstance(cell, str) or len(cell) > 30:
        return False
    found = words(cell) - {"de", "pesca", "peche"}
    return len(found) == 1 and found < seasons


def is_unit(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_UNIT.fullmatch(cell.strip("()[]")))


def split_unit(heading: str) -> tuple[str, str]:
    """Part `Catch (t)` into name and unit. `CPUE (trawl)` is all name."""
    if (match := _BRACKET.fullmatch(heading)) and is_unit(match[2]):
        return match[1], match[2]
    return heading, ""


def last_unit(name: str) -> str:
    """The unit with which a name such as `catch_kg` ends. `catch_N` may be the north's."""
    match = re.search(rf" ((?:{_SCALE} ?)?{_PLAIN_MASS})$", key(name))
    return match[1] if match else ""


def split_error(name: str) -> tuple[str, str] | None:
    """Part `survey_cv` into its owner, which is empty for a bare `cv`, and "cv", "log" or "se"."""
    for pattern in _ERROR_HEADINGS:
        if match := pattern.fullmatch(name):
            kind = match["kind"].lower().replace(".", "")
            is_log = "log" in kind or kind == "sigma"
            return match["owner"], "cv" if kind == "cv" else "log" if is_log else "se"
    return None


def kind_of(name: str, unit: str = "") -> str:
    """ "catch", "index", "other", "unclear", or "" where the heading does not say."""
    found = words(name)
    per_effort = re.search(r"(/|\bper )(?! ?(y|yr|year|a|annum)\b)", f"{name} {unit}", re.I)
    if found & (_OTHER - _DOUBTFUL) or unit == "%":
        return "other"
    is_other = found & _OTHER or _OTHER_PHRASE.search(key(name))
    if found & CATCH and not found & RATE and (is_other or found & _DOUBTFUL):
        return "unclear"
    if is_other:
        return "other"
    if found & (RATE - {"per"}):
        return "index"
    if found & CATCH or "bycatch" in found:
        if per_effort:
            # `catch/hour` is a rate, but `catch Spain/Portugal` is not.
            return "index" if "per" in found or "/" in unit else "unclear"
        return "unclear" if found & (SURVEY | {"effort"}) else "catch"
    if found & _UNLANDED:
        return "unclear"
    if "effort" in found and not per_effort:
        return "other"
    if found & INDEX or (per_effort and unit):
        return "index"
    return "other" if found & _LIKELY_OTHER or key(name) in ("n", "id", "f") else ""


def age_of(heading: str) -> int | None:
    """The age in `3`, `age 3`, `A3`, R's `X3`, `3 yr`, `<=3` or `10+`."""
    pattern = r"(?:ages?|a|x|edad)?[ _.-]?(?:<=|≤|>=|≥)? ?(\d{1,4})(?:\.0)?[ _]?(?:[-+.]|plus|gp)?"
    match = re.fullmatch(pattern + r"(?: ?(?:y|yrs?|years?))?", heading, re.I)
    return int(match[1]) if match else None
