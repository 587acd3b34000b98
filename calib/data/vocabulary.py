"""What can be measured, and what people call it in English, German, Italian, French and Spanish."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cache


@dataclass(frozen=True)
class Quantity:
    unit: str | None  # None for text
    names: str = ""  # separated by commas; each counts anywhere in a header, and the longest wins
    symbols: str = ""  # count only as a header's first word
    single: bool = False  # one value per specimen, not a point of a curve


def _phrases(heads: str, tails: str) -> str:
    pairs = [(head, tail) for head in heads.split(",") for tail in tails.split(",")]
    return ",".join(f"{head} {tail},{tail} {head}" for head, tail in pairs)


_SLIP = "slip,slippage,schlupf,scorrimento,glissement,deslizamiento"
_FREE = (
    "free,free end,unloaded,unloaded end,freies ende,freien ende,unbelastet,unbelastetes ende,lastfern,libero,"
    "estremo libero,estremita libera,libre,extremite libre,extremo libre"
)
_STRAIN = "strain,dehnung,deformazione,deformation,deformacion"
_SPACING = "crack spacing,spacing,rissabstand,distanza fessure,interasse fessure,espacement fissures,separacion fisuras"
_MEAN = "mean,average,avg,mittlere,mittlerer,mittel,media,medio,moyen,moyenne"
_MAX = "max,maximum,maximal,largest,widest,maximale,grosste,massima,maxima,maximo"
_CRACKS = "crack,cracks,riss,risse,fessura,fessure,fissure,fissures,fisura,fisuras,grieta,grietas"
_WIDTH = "crack width,crack opening,rissbreite,rissweite,rissoffnung," + _phrases(
    "apertura,ampiezza,ouverture,largeur,ancho,abertura", "fessura,fessure,fissure,fissures,fisura,fisuras,grieta"
)

QUANTITIES = {
    "force": Quantity("N", "force,load,kraft,zugkraft,prufkraft,standardkraft,last,forza,carico,charge,effort,"
                      "fuerza,carga", "f p"),
    "elongation": Quantity("mm", "elongation,extension,verlangerung,langenanderung,allungamento,allongement,"
                           "alargamiento,elongacion", "δl dl"),
    "crack_width": Quantity("mm", _WIDTH, "w"),
    "max_crack_width": Quantity("mm", _phrases(_WIDTH + ",w", _MAX)),
    # "Crack no." and "crack number" only name a crack.
    "crack_count": Quantity("", "crack count,count cracks,number cracks,no cracks,n cracks,rissanzahl,risszahl,"
                            "anzahl risse,numero fessure,nombre fissures,numero fisuras,numero grietas",
                            "cracks risse fessure fissures fisuras"),
    "crack_position": Quantity("mm", _phrases(_CRACKS, "position,positions,location,x,lage,posizione,posicion"),
                               single=True),
    "slip": Quantity("mm", _SLIP),
    "free_slip": Quantity("mm", _phrases(_SLIP, _FREE)),
    "cmod": Quantity("mm", "cmod,crack mouth opening,crack mouth opening displacement,kerboffnung"),
    "x": Quantity("mm", "gauge position,position,posizione,posicion,abscissa,ascissa,abscisse", "x"),
    "steel_strain": Quantity("", _phrases(_STRAIN, "steel,bar,rebar,acciaio,acier,acero") + ",stahldehnung"),
    "mean_strain": Quantity("", _phrases(_STRAIN, _MEAN)),
    "strain": Quantity("", _STRAIN, "ε eps epsilon"),  # of the steel if it has a position, else the mean
    "steel_stress": Quantity("MPa", "stress,spannung,stahlspannung,tensione,sforzo,contrainte,tension,esfuerzo",
                             "σ σs sigma"),
    "time": Quantity("s", "time,timestamp,zeit,laufzeit,tempo,temps,tiempo", "t"),
    "crack_spacing": Quantity("mm", _SPACING, single=True),
    "mean_crack_spacing": Quantity("mm", _phrases(_SPACING, _MEAN), single=True),
    "cracking_force": Quantity("N", "cracking force,cracking load,risslast,risskraft,carico fessurazione,"
                               "charge fissuration,carga fisuracion", single=True),
    "first_peak": Quantity("N", "first peak,first peak load,p1max", single=True),
    "second_peak": Quantity("N", "second peak,second peak load,p2max", single=True),
    "stage": Quantity("", "cracking stage", single=True),
    "specimen": Quantity(None, "specimen,probe,probekorper,prufkorper,provino,campione,eprouvette,probeta"),
}  # fmt: skip

ABSCISSAE = ("elongation", "mean_strain", "slip", "free_slip", "cmod", "crack_width")
_LINKS = set("of the at am des der di del della delle dell de du la le l a al en".split())  # noqa: SIM905
# A set point, a rate or a bond stress is not the measurement that its other words suggest.
_OTHER = re.compile(
    r"\b(soll\w*|set ?point|command|target|consigne|consigna|rate|speed|bond|verbund\w*|aderenza|adherence|"
    r"adherencia|shear|concrete|beton|calcestruzzo|hormigon|crosshead|traverse|stroke|step|error|std|model\w*)\b"
)
_SUMMARY = re.compile(
    r"\b(total[ei]?|sum|summe|gesamt|somma|somme|suma|mean|average|avg|mittel\w*|media|moyenne|promedio|"
    r"max\w*|min|minim\w*|std|median)\b"
)


def plain(text: str) -> str:
    """Lower-case words without accents or punctuation."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return " ".join(re.findall(r"[^\W_]+", "".join(c for c in letters if not unicodedata.combining(c))))


@cache
def _names() -> list[tuple[str, str]]:
    pairs = [(name, key) for key, quantity in QUANTITIES.items() for name in quantity.names.split(",")]
    pairs += [(name.replace(" ", ""), key) for name, key in pairs if " " in name]
    return sorted(pairs, key=lambda pair: -len(pair[0]))


@cache
def recognise(header: str) -> str | None:
    """The quantity that a header names, its unit left out."""
    text = re.sub(r"(?<=[a-z])ae|(?<=[a-z])[ou]e(?=ff|fk)", lambda m: m[0][0], plain(header))  # Verlaengerung
    words = [word for word in text.split() if word not in _LINKS]
    if not words or _OTHER.search(text):
        return None
    padded = f" {' '.join(words)} "
    padded += re.sub(r"\d+ ", " ", padded)  # slip1
    named = next((key for name, key in _names() if f" {name} " in padded), None)
    if named == "slip" and any(f" {word} " in padded for word in _FREE.split(",")):
        return "free_slip"
    symbol = words[0].rstrip("0123456789")
    return named or next((key for key, q in QUANTITIES.items() if symbol in q.symbols.split()), None)


def is_summary(label: str) -> bool:
    return bool(_SUMMARY.search(plain(label)))
