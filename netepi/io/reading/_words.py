"""The words by which columns, totals and missing values are recognised, in several languages."""

import re
import unicodedata
from functools import lru_cache
from itertools import pairwise


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


ORIGIN = _set(
    "origin origins orig ori o from source src start departure herkunft quelle von origen origem "
    "origine depart herkomst van fran fra откуда nereden lahtoalue lahtokunta skad "
    "出发地 出発地 출발지"
)
DESTINATION = _set(
    "destination destinations dest dst des d to target end arrival ziel nach destino destinazione "
    "arrivee bestemming naar till til куда nereye tuloalue tulokunta dokad 目的地 到着地 도착지"
)
# Home is where a commuter starts but where a migrant arrives, so these depend on the kind.
HOME = _set(
    "home h residence res lives ur wohn domicile residencia residenza woon bostad bosted bopæl "
    "asuin 常住地 居住地 거주지"
)
WORK = _set(
    "work w workplace works job pow arbeits travail dclt trabajo trabalho lavoro werk arbets "
    "arbeids arbejds tyopaikka 従業地 工作地 근무지"
)
BEFORE = _set("previous prev former y1 dcran")
AFTER = _set("current y2")
# These say a direction only as whole names, and together.
END_PAIRS = [("i", "j"), ("u", "v"), ("z", "do"), ("da", "a"), ("de", "a"), ("de", "para")]
# Some languages run words together: Wohngemeinde, arbeidsstedskommune.
_COMPOUND = re.compile(
    r"(wohn|arbeits|woon|werk|bostad|arbets|bosted|arbeids|bopæl|arbejds|asuin|tyopaikka|ziel)"
    r"\w*(ort|kreis|gemeinde|kanton|land|sitz|gemeente|regio|region|plaats|kommune?|lan|fylke"
    r"|sted|kunta|alue)s?"
)

COUNT = _set(
    "count counts flow flows n number amount value weight volume people persons workers commuters "
    "trips movers migrants passengers jobs travellers travelers s000 anzahl pendler personen flux "
    "viajes personas aantal pessoas pendolari individui nbflux ipondi antal antall 人数"
)
POPULATION = _set(
    "population populations pop popn totpop poptot popestimate inhabitants residents bevolkerung "
    "bevoelkerung einwohner einwohnerzahl ewz poblacion habitantes habitants populacao popolazione "
    "abitanti bevolking inwoners befolkning ludnosc pmun wohnbevolkerung folkmangd folkemengde "
    "folketal vaesto vakiluku население 人口 总人口 総人口 인구"
)
ID = _set(
    "id code fips geoid ags nuts iso patch subpop node zone key codigo codice codgeo kod geo "
    "mnemonic コード"
)
PLACE = _set("name county state region district city place municipality country geography 地域")
NAME = _set("name nom nombre nome naam navn namn nimi nazwa название 名称 이름")
LONGITUDE = _set("lon lng longitude intptlon intptlong longitud")
LATITUDE = _set("lat latitude intptlat latitud")
TIME = _set(
    "year yr date day week month quarter period time jahr datum stichtag annee ano anno jaar fecha "
    "perioden ar tid vuosi rok 時間軸"
)
GROUP = _set(
    "age ages ageband agegroup agegrp sex gender alter altersgruppe geschlecht edad sexo sexe "
    "sesso geslacht leeftijd alder kon kjønn ika sukupuoli"
)
MEASURE = _set(
    "unit units measure measures variable statistic statistikkvariabel tabellinnehall contents "
    "tiedot"
)
MARGIN = _set("moe margin error se cv ci")
NOT_PEOPLE = (
    _set(
        "area density dichte km km2 sqkm distance dist duration minutes cost income rate travel "
        "rank change growth ratio per index unnamed lon lat longitude latitude x y id code fips"
    )
    | MARGIN
)
# A column of these is not taken for people merely because there is no other.
DOUBTFUL = _set("mode purpose households dwellings houses price fare cod codigo geoid pid uid")
PART = _set("male female men women m f urban rural under over aged share percent pct")
TOTAL = _set(
    "total totals subtotal sum insgesamt gesamt summe zusammen totale totaal totalt totaux "
    "ensemble ogolem razem celkem yhteensa итого всего 合計 総数 合计 总计 합계"
)
HEADINGS = ORIGIN | DESTINATION | HOME | WORK | COUNT | POPULATION | ID | PLACE

DASHES = _set("- – — −")
_MARKERS = DASHES | _set(
    ". .. ... … : / * ** *** -- x c d s z (x) (d) (s) (c) [x] [c] [z] na n/a n.a. #n/a nan null "
    "none <na> suppressed"
)
DATE = r"^(\d\d?[./]\d\d?[./])?(19[5-9]|20[0-4])\d($|\D|[01]\d([0-3]\d)?$)"
_SPELT = re.compile(r"[A-Za-z]{3}|[^ -~]").search
_BELOW = re.compile(r"(<=?|≤) ?\d+")
_EVERYTHING = re.compile(
    r"all( (ages|areas|persons|people|sexes|regions|origins|destinations|modes|categories.*))?"
    r"|both( sexes)?|alle|grand total"
)
_REMAINDER = re.compile(
    r"\d+(xx+|\*+)|others?|remainder|unknown|elsewhere|abroad|ubrige( .*)?|sonstige( .*)?|autres"
    r"|rest of (the )?(world|country|state|region)"
    r"|otros|overige?|other (areas|regions|counties|districts|places|states)"
)
_OPEN_BAND = re.compile(
    r"(<|under|unter|less|lt\d|moins|menos)|[+>≥]|plus|over|older|above|more|mehr|alter$|ge\d|mas"
).search
_MULTIPLE = re.compile(
    r"thousand|million|tausend|\btsd\b|milliers|(\bin|\bx|\() ?1[ ,.]?000\b|'000"
)


def fold(text: str) -> str:
    """Text without letter case or accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold().replace("ł", "l"))
    return unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", letters))


@lru_cache(maxsize=4096)
def words(text: str) -> frozenset[str]:
    """The words of a label: ``TotalPop2020`` has ``total``, ``pop`` and ``pop2020``."""
    spaced = fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)).replace("%", " percent ")
    whole = re.findall(r"[^\W_]+", spaced)
    stems = [word.rstrip("0123456789") for word in whole]
    whole += [match[1] for match in map(_COMPOUND.fullmatch, whole) if match]
    return frozenset(whole + [stem for stem in stems if len(stem) > 2])


def is_marker(text: str) -> bool:
    """Whether a cell is blank or holds a usual sign for a withheld or missing number."""
    return not text or text.lower() in _MARKERS or bool(_BELOW.fullmatch(text))


def is_total(label: str) -> bool:
    """Whether a label, such as ``Total``, ``All ages`` or ``Bayern insgesamt``, names a total."""
    # ALL and SUM in capitals are also the codes of places.
    if not _SPELT(label) or (len(label) == 3 and label.isupper()):
        return False
    folded = fold(label)
    parts = re.findall(r"[^\W\d_]+", folded)
    if len(parts) > 1:  # a sum is also a district of Mongolia
        parts = [part for part in parts if part != "sum"]
    return not TOTAL.isdisjoint(parts) or bool(_EVERYTHING.fullmatch(folded))


def is_everything(label: str) -> bool:
    """Whether a label, such as ``All ages``, stands for everyone."""
    return bool(_EVERYTHING.fullmatch(fold(label)))


def is_remainder(label: str) -> bool:
    """Whether a label, such as ``140xx`` or ``Other``, stands for unnamed places."""
    return not label.isdigit() and bool(_REMAINDER.fullmatch(fold(label)))


def bands(labels: list[str]) -> list[tuple[float, float, str]]:
    """The first and last age in labels such as ``5-9``, ``under 5`` and ``65+``, in order."""
    found = []
    for label in labels[:500]:
        ages = [float(age) for age in re.findall(r"(?<!\d)\d{1,3}(?!\d)", label)]
        if len(ages) == 1 and (side := _OPEN_BAND(fold(label))):
            ages = [0, *ages] if side[1] else [*ages, float("inf")]
        found += [(ages[0], ages[-1], label)] if len(ages) in (1, 2) else []
    return sorted(found)


def overlap(labels: list[str]) -> list[str]:
    """Two age bands that overlap, if any do."""
    return next(([a[2], b[2]] for a, b in pairwise(bands(labels)) if b[0] < a[1]), [])


def span_all_ages(labels: list[str]) -> bool:
    """Whether the bands among labels run from birth to an open end, with no gap or overlap."""
    ages = bands(labels)
    joined = all(0 <= b[0] - a[1] <= 1 and a[0] < b[0] for a, b in pairwise(ages))
    return len(ages) > 1 and joined and ages[0][0] == 0 and ages[-1][1] > 999


def names_a_multiple(label: str) -> bool:
    """Whether a column's name says that it is in thousands or millions."""
    return bool(_MULTIPLE.search(fold(label)))
