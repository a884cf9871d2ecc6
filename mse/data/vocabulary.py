"""Weaker signs in a heading: other languages, abbreviations, and words that are run together.

`headings.kind_of` can stop a read. What is known here only moves a column to a likelier role.
"""

import re
import unicodedata
from typing import Literal

from mse.data import headings
from mse.data.headings import words

Sign = Literal["", "catch", "index", "likely", "aside", "other", "unsure", "unlanded", "code"]
"""`likely` is probably an index and `unsure` probably not. `unlanded` may be part of the catch.
An `aside` such as `CPUE records` names an index, but may only describe one.
A `code` such as `HR` or `Small boats` can be a fleet, but is no index."""


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


CATCH = _set("""desembarque desembarco desembarcos desembarcado desembarcada desembarcadas
    desembarcados descarga descargas debarquement debarquements debarque debarques debarquees
    prise prises apports capturado capturada extraccion extracciones remociones""")
INDEX = _set("""indice biomasa biomassa biomasse abundancia abondance crucero cruceros cruzeiro
    cruzeiros campana campanas campanha campanhas campagne campagnes prospeccion prospeccao releve
    releves acustica acustico acoustique pue cpua dpue density densidad densidade densite""")
_LIKELY_INDEX = _set("""ssb tsb tb tbbest vb sb logbook swept depm ibts bts bits evhoe medits
    nefsc dfo abund abd bio biom mpdh pelago barrida
    rendimiento rendimientos rendimento rendement rendements""")
_EFFORT = _set("effort efforts esfuerzo esfuerzos esforco esforcos")
_LIMIT = _set("""tac tacs tacc quota quotas cuota cuotas cota cotas cupo cupos contingent acl ofl
    cba cmp ctp cbp permisible permitida admisible admissible autorisee allowable limite abc tpa
    lmc lmctp tope plafond ceiling allocation advised recommended recomendada recomendado
    recommandee recommandees autorise autorises autorisees autorizada autorizado""")
_MONEY = _set("""price prices precio precios preco precos prix valor valeur ingresos receita
    recettes revenue revenues value euros usd eur cost costs""")
_WEATHER = _set("""temperature temperatura temp sst tsm nao enso oni soi pdo amo salinity
    salinidad salinidade salinite chlorophyll clorofila rainfall upwelling anomaly anomalia
    surgencia condition condicion condicao gonadosomatic growth crecimiento crescimento
    croissance""")
_PRESSURE = _set("""explotacion exploracao explotacao mortalidad mortalidade mortalite fmort fmsy
    umsy ermsy frms fpa flim erbest pressure presion pressao pression expl relf frel""")
_MEASURES = _set("""dias jours horas heures anzuelos anzois hamecons viajes viagens mareas marees
    sorties salidas lances lanzamientos traits stations estaciones estacoes records registros
    registos enregistrements observations observaciones observacoes obs nobs samples muestras
    amostras echantillons mes mois trimestre trimester semestre semester qtr semana semaine
    profundidad profundidade profondeur latitude longitude latitud longitud talla tallas taille
    comprimento longueur length edad idade recruits recruitment reclutas reclutamiento recrutas
    recrutamento recrues recrutement porcentaje porcentagem percentagem pourcentage percent
    percentage pct share fraction proportion proporcion proporcao fecha date doy""")
_CODES = _set("""boats barcos buques embarcaciones embarcacoes navios navires bateaux fishers
    fishermen pescadores pecheurs licences licenses licencias permits sets traps pots nets shots
    caladas jornadas mares calees operaciones tiempo tempo temps lifts hrs eff esf das naves
    nsets ntows nhauls ntrips logbooks bitacoras fiches interviews encuestas observers
    nights dives week day lat lon rec r m z u er hr f q""")
_LABELS = _set("area zone zona region division subarea code codigo id sample size count")
_FILLERS = _set("n nb no nr num nº number numero nombre of de del des d the total fishing pesca")
_UNLANDED = _set("""descarte descartes descartado descartada rejet rejets rejeicao rejeicoes
    rejeitado ilegal ilegales illegale illegales indnr inn subreporte""")
_RUNNING = _set("acumulado acumulada acumulados acumuladas cumul cumule cumulee cumulees cum")
_UNITS_OF_EFFORT = _set("unidad unidade unite hora heure dia jour lance viaje viagem maree trait")
_UNITS_OF_EFFORT |= _set("h hr hour day tow haul trip hook hooks km")
_PER = _set("per por par")
_MEANS = _set("mean average avg medio media promedio moyen moyenne")

ACCOUNTS = _set("""official nominal ices fao wg estimated estimate revised reported reconstructed
    corrected adjusted raised glm gam model modelled predicted oficial oficiales oficiais officiel
    officiels officielle officielles nominale nominales estimada estimado estimadas estimados
    estime estimee estimees corregida corregido corrigida corrigido corrigee corrigees declarada
    declarado declaree declarees reconstruida reconstruido reconstruite""")
"""Words that say whose figure a catch is, and not which fleet took it."""
_FLEETS = _set("""trawl trawls trawler trawlers otter beam bottom midwater pelagic demersal line
    lines longline longlines longliners handline hook gillnet gillnets net nets seine seines seiners
    purse pot pots trap traps dredge troll pole baitboat commercial recreational sport artisanal
    industrial inshore offshore coastal foreign domestic directed bycatch other others fleet gear
    area zone north south east west northern southern eastern western central arrastre palangre
    cerco enmalle espinel nasas artesanal comercial recreativa deportiva flota otros otras norte sur
    este oeste centro arrasto espinhel emalhe frota outros outras sul leste chalut chalutiers senne
    senneurs filet filets ligne casier artisanale industrielle flottille autres nord sud est ouest
    polivalente polyvalent fresquera congeladora us
    ll ps bb gn hl otb tbb spain espana portugal france norway denmark uk ireland germany belgium
    netherlands iceland japan korea china taiwan usa canada brazil brasil chile peru argentina""")
_KINDS_OF_FLEET = _set("fleet flota frota flottille gear area zone")
_UNITS = _set("t mt kg ton tons tonnes toneladas tm annual anual annuelles de des en of total")
_SEASONS = _set("""spring summer autumn fall winter primavera verano otono invierno verao outono
    inverno printemps ete automne hiver early late old new""")
FITTED = _set("""predicted pred fitted expected smoothed predicha predicho ajustada ajustado
    prevista previsto predita predito predite predit ajustee ajuste lissee lisse""")
"""Words for a model's copy of an index."""
OF_AN_INDEX = _set("""relative relativa relativo relatif stock total spawning exploitable du da do
    estandarizada estandarizado padronizada padronizado standardisee standardise""")
STOCK = _set("especie especies espece especes estoque stocks stocklong recurso")
STOCK |= _set("population poblacion populacao")

SPLITS = _set("""quarter qtr month week day date season semester half period trimestre trim
    semestre mes mois semana semaine dia jour fecha data temporada saison estacion periodo periode
    gear fleet metier sector mode method arte aparejo flota apetrecho petrecho frota engin flottille
    secteur setor area subarea division zone region rectangle state port harbour country nation flag
    zona regiao estado provincia puerto porto caleta pais pays bandera pavillon quartier vessel boat
    trip buque barco embarcacion embarcacao navire bateau sex sexo sexe grade size talla taille
    note notes comment comments remarks observaciones observacoes""")
"""Headings of the labels that part one stock's catch."""

LOW = _set("lo low lower lwr inf inferior inferieur inferieure li min minimo minimum bas basse lb")
HIGH = _set("hi high upper upr up sup superior superieur superieure ls max maximo maximum haut ub")
HIGH |= {"haute"}
BOUNDS = _set("ic ci lim limite limit borne bound")
ERRORS = _set("""error errors err erro erreur stdev stddev desviacion desvio ecart uncertainty
    precision precisao unc sig desv
    incertidumbre incerteza incertitude variacion variacao variation varianza variancia rse sem""")
SHORT_ERRORS = _set("ee de dp ep et es std dt")


def _squashed(name: str) -> str:
    return re.sub(r"[^a-z]", "", unicodedata.normalize("NFD", name).lower())


def sign(name: str, kind: str) -> Sign:
    """What a heading hints at, where `kind_of` gave "catch", "index" or nothing."""
    found, text = words(name), _squashed(name)
    is_rate = bool(found & _PER) or "/" in name
    if _is_pressure(found, text) or is_stock_code(name):
        return "other"
    if kind == "index":
        if found & _LIMIT:
            return "other"
        measured = found & _MEASURES or found & {"hauls", "tows", "days", "month", "vessels"}
        counted = measured or re.match(r"(n|nb|no|num)[ _.]|(?i:survey[ _.]?area$)", name)
        odd = found & (_EFFORT | _WEATHER | _MONEY) or counted
        if odd and not is_rate and not found & headings.CATCH:
            is_named = found & {"cpue", "lpue", "biomass", "index"}
            return "aside" if is_named and not found & (_WEATHER | _MONEY) else "unsure"
        vague = found & headings.INDEX <= {"rate", "rates"} and not found & headings.CATCH
        return "likely" if counted or (vague and found & {"rate", "rates"}) else "index"
    if kind == "catch" or found & CATCH or re.search("catch|landing|captur|desembar|debarq", text):
        if found & {"por", "par"} and found & (_EFFORT | _MEASURES | _UNITS_OF_EFFORT):
            return "index"
        if found & {"tasa", "taxa", "taux"} or re.search("rate$|catchper", text):
            return "likely"
        if re.search("catchab|capturab", text):
            return "other"
        doubt = _LIMIT | _MONEY | _RUNNING | _UNLANDED | _EFFORT | _MEASURES | _PRESSURE
        return "unlanded" if found & doubt else "catch"
    if found & _UNLANDED:
        return "unlanded"
    if re.fullmatch(r"(s?s?b|tb)(div|over)?(s?s?b|tb)(msy|o)?(pref)?", text) and len(text) > 3:
        return "likely"
    if found & (_LIMIT | _MONEY | _WEATHER):
        return "other"
    if re.search("effort|esfuerzo|esforco|..(days|hours|lifts)$", text):
        return "likely" if is_rate else "other"
    if re.search("[cl]pue|survey|biomas|abundan|index|aco?usti|spawnbio|stocksize", text):
        return "unsure" if found & _MEASURES and not is_rate else "index"
    if is_rate and found & (_MEASURES | _UNITS_OF_EFFORT):
        return "likely"
    if found & _MEASURES or (found & _MEANS and found & {"weight", "peso", "poids", "wt", "size"}):
        return "other"
    if found & INDEX:
        return "index"
    if re.search(r"^TAC|TAC$", name) or re.search("quota|cuota", text) or _is_tac_of(text):
        return "unlanded"
    if re.match(r"(n[º°o]?\.?|nb|n[uú]mero|nombre|number) (de|d'|of)", name, re.I):
        return "code"
    rest = found - _FILLERS
    if rest and rest <= _LABELS and not re.search(r"\d", name):
        return "other"
    if rest and rest <= _CODES:
        return "other" if min(map(len, rest)) > 4 else "code"
    if any(len(word) > 3 for word in found & _CODES):
        return "code"
    return "likely" if found & _LIKELY_INDEX or name == "It" else ""


def _is_pressure(found: frozenset[str], text: str) -> bool:
    codes = r"^(f|u|er)(div|over)?(f|u|er)(msy|mgt)|^f(mort|bar|apical)|^(y|c)over|^b?msy$"
    rates = r"(harvest|removal|fishing|exploit[a-z]*)(rate|ratio|fraction)"
    rates += r"|(tasa|taxa|taux)de?(extra|cosecha|remo|prelev)|^(relative)?f(rate|index|ratio)$"
    of_biomass = r"^(catch|landing|captur|yield)[a-z]{0,2}(div|over|per|to)?(biomas|ssb)"
    is_named = found & _PRESSURE and not found & (headings.CATCH | CATCH)
    return bool(is_named or re.search(f"{codes}|{rates}|{of_biomass}", text))


def quotient(name: str) -> Sign:
    """What `Captura/Esfuerzo`, `kg per 1000 hooks` or `Catch/biomass` is, by its two sides."""
    top, *bottom = map(words, re.split(r"/|[ _](?:per|por|par)[ _]", name, maxsplit=1, flags=re.I))
    if not bottom or not top or not top <= headings.CATCH | CATCH | _UNITS | {"n", "fish"}:
        return ""
    if bottom[0] & {"biomass", "biomasa", "biomassa", "biomasse", "ssb"}:
        return "other"
    efforts = _EFFORT | _UNITS_OF_EFFORT | {"hours", "days", "tows", "hauls", "trips"}
    return "index" if bottom[0] & efforts else ""


def _is_tac_of(text: str) -> bool:
    return any(text.startswith(word) and text[len(word) :] in _FLEETS for word in _LIMIT)


def is_catch_code(name: str) -> bool:
    """Whole headings for the catch, as in CMSY and RAM Legacy. `CT` in capitals may be a place."""
    rest = " ".join(sorted(words(name) - _UNITS - {"pesquera", "pesqueira", "a"}))
    said = ("tcbest", "tlbest", "producao", "produccion", "production", "mises terre")
    return name in ("ct", "Ct") or rest in said


def is_unlanded(name: str) -> bool:
    return bool(words(name) & _UNLANDED)


def is_estimate(name: str) -> bool:
    """Whether it names a biomass as assessments do."""
    return bool(re.match(r"(ss|ts|t|v|s)?b(best|div|over|msy|$)|ssb|tsb", _squashed(name)))


def is_plain_catch(name: str) -> bool:
    """Whether it names the catch, and no part of it."""
    return is_catch_code(name) or bool(words(name) & CATCH and words(name) <= CATCH | _UNITS)


def is_fleet(name: str) -> bool:
    """Whether all that a heading adds to "catch" is a gear, a sector or a place."""
    rest = words(name) - headings.CATCH - CATCH - _UNITS - {"peche", "pesca", "fishery"}
    # `I` may be an index, and a bare `Fleet` may hold the fleets' codes.
    is_bare = len(rest) == 1 and (len(min(rest)) == 1 or rest < _KINDS_OF_FLEET)
    named = (bool(rest) and not is_bare) or bool(re.search(r"\d", name))
    named = named or bool(rest and words(name) & (headings.CATCH | CATCH))
    return named and all(word in _FLEETS or len(word) == 1 for word in rest)


def is_fleet_of(name: str, other: str) -> bool:
    """Whether it only adds the word for a fleet to the other, as `Trawl fleet` does to `Trawl`."""
    rest = re.sub(r"\b(fleet|flota|frota|flottille)\b", "", headings.key(name))
    return name != other and headings.key(rest) == headings.key(other)


def is_no_part(label: str) -> bool:
    """Whether a row's label, such as `TAC` or `Official`, names something other than a part."""
    found = words(label)
    is_account = found & ACCOUNTS and found <= ACCOUNTS | headings.CATCH | CATCH
    others = _LIMIT | _EFFORT | _UNLANDED | _MONEY | {"discard", "discards", "cpue", "biomass"}
    return bool(found & others or (is_account and not re.search(r"\d", label)))


def names_a_fleet(name: str) -> bool:
    return bool(words(name) & _FLEETS)


def is_qualifier(word: str) -> bool:
    """Whether it tells one index from another, as a gear, a place or a season does."""
    return word in _FLEETS | _SEASONS | INDEX | headings.INDEX or len(word) == 1


def is_stock_code(name: str) -> bool:
    """`StockKey` and the like, under which stocks may be numbered."""
    found, codes = words(name), {"key", "id", "code", "codigo", "cod"}
    return bool(found & codes and found & (STOCK | headings.STOCK))


def is_sum(name: str) -> bool:
    return bool(words(name) & headings.TOTAL or re.search("total|^tot|tot$", _squashed(name)))


def subject(name: str) -> Literal["", "catch", "index", "other"]:
    """What a file or a sheet holds, by its name. Nothing if that names several things."""
    found, text = words(name), _squashed(name)
    catch = bool(found & (headings.CATCH | CATCH))
    index = bool(found & (headings.INDEX | INDEX) or re.search("cpue|survey", text))
    if catch:
        return "" if found & (headings.INDEX | INDEX | _EFFORT) else "catch"
    if index:
        return "index"
    other = found & (_EFFORT | _LIMIT | _MONEY | _WEATHER - {"temp", "nao"} | _PRESSURE)
    return "other" if other or re.search("effort|esfuerzo|esforco", text) else ""
