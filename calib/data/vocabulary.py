"""What can be measured, and what people call it in English, German, Italian, French, Spanish, Chinese and Japanese."""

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
_BOND = "verbundspannung,haftspannung,schubspannung,haftverbundspannung," + _phrases(
    "stress,spannung,tensione,sforzo,contrainte,tension,esfuerzo",
    "bond,shear,interfacial,verbund,aderenza,tangenziale,adherence,cisaillement,adherencia,tangencial",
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
    "bond_stress": Quantity("MPa", _BOND, "τ tau τb τm τa τav τavg τmean taub taum tauav tauavg"),  # the average
    "time": Quantity("s", "time,timestamp,zeit,laufzeit,tempo,temps,tiempo", "t"),
    "crack_spacing": Quantity("mm", _SPACING, single=True),
    "mean_crack_spacing": Quantity("mm", _phrases(_SPACING, _MEAN), single=True),
    "cracking_force": Quantity("N", "cracking force,cracking load,risslast,risskraft,carico fessurazione,"
                               "charge fissuration,carga fisuracion", single=True),
    "first_peak": Quantity("N", "first peak,first peak load,p1max", single=True),
    "second_peak": Quantity("N", "second peak,second peak load,p2max", single=True),
    "peak_force": Quantity("N", "peak force,peak load", single=True),
    "bond_strength": Quantity("MPa", "bond strength,verbundfestigkeit", single=True),  # the average
    "stage": Quantity("", "cracking stage", single=True),
    "specimen": Quantity(None, "specimen,probe,probekorper,prufkorper,provino,campione,eprouvette,probeta"),
}  # fmt: skip

ABSCISSAE = ("elongation", "mean_strain", "slip", "free_slip", "cmod", "crack_width")
LOADS = ("force", "steel_stress", "bond_stress")
STAND_INS = {"steel_stress": "force", "bond_stress": "force", "mean_strain": "elongation"}  # and what follows from each
STAND_INS |= {"bond_strength": "peak_force"}
PEAKS = {"peak_force", "bond_strength"}
# Words that say which end slips, or whose stress it is.
_PLAIN = {
    "slip": re.compile(r"\b(load(ed)?|active|belastet\w*|lastnah\w*|lastseit\w*|caricat\w*|charge\w*|carga\w*)\b"),
    "steel_stress": re.compile(
        r"\b(steel|bar|rebar|stahl\w*|stab\w*|acciaio|barra|acier|barre|acero|σs|σ s|sigma s)\b"
    ),
}
_LABELS = set("no nr n id name number nummer label bezeichnung code test numero nome nom nombre".split())  # noqa: SIM905
_LINKS = set("of the at am des der di del della delle dell d de du la le l a al en".split())  # noqa: SIM905
# A set point, a rate or a bond stress is not the measurement that its other words suggest.
_OTHER = re.compile(
    r"\b(soll\w*|set ?point|command|target|consigne|consigna|rate|speed|bond|verbund\w*|aderenza|adherence|"
    r"adherencia|shear|concrete|beton|calcestruzzo|hormigon|crosshead|traverse|stroke|step|error|std|model\w*)\b"
)
_OF_BOND = r"\b(bond|verbund\w*|aderenza|adherence|adherencia|shear)\b"
_SUMMARY = re.compile(
    r"\b(total[ei]?|sum|summe|gesamt|somma|somme|suma|mean|average|avg|mittel\w*|media|moyenne|promedio|"
    r"max\w*|min|minim\w*|std|median)\b"
)


# These languages put no spaces between words, so each is replaced by its English one before a header is looked at.
_IN_ENGLISH = {
    word: english
    for english, words in {
        "force": "荷载 载荷 荷載 載荷 负荷 试验力 試験力 荷重 拉力 拉拔力 力值 力",
        "slip": "滑移量 滑移 すべり 滑り",
        "free end": "自由端",
        "loaded end": "加载端 加載端 載荷端 荷重端",
        "elongation": "伸长 伸長 伸び",
        "crack width": "裂缝宽度 裂縫寬度 ひび割れ幅",
        "strain": "应变 應變 ひずみ 歪み",
        "stress": "应力 應力 応力",
        "bond": "粘结 黏结 握裹 付着",
        "steel": "钢筋 鋼筋 鉄筋",
        "concrete": "混凝土 コンクリート",
        "time": "时间 時間",
        "specimen": "试件 试样 試件 試験体 供試体",
        "number": "编号 番号",
        "mean": "平均",
        "max": "最大 峰值",
        "target": "设定 目标 設定 目標",
        "rate": "速率 速度",
        "pressure": "压力 圧力",
    }.items()
    for word in words.split()
}
EAST_ASIAN = re.compile("|".join(sorted(_IN_ENGLISH, key=len, reverse=True)))


def _in_english(text: str) -> str:
    return plain(EAST_ASIAN.sub(lambda word: f" {_IN_ENGLISH[word[0]]} ", text))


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
    text = re.sub(r"(?<=[a-z])ae|(?<=[a-z])[ou]e(?=ff|fk)", lambda m: m[0][0], _in_english(header))  # ae for ä
    words = [word for word in text.split() if word not in _LINKS]
    padded = f" {' '.join(words)} "
    padded += re.sub(r"\d+ ", " ", padded)  # slip1
    found = [key for name, key in _names() if f" {name} " in padded]
    if not words or _OTHER.search(re.sub(_OF_BOND, "", text) if {"bond_stress", "bond_strength"} & {*found} else text):
        return None
    if "specimen" in found and len([word for word in words if word not in _LABELS and not word.isdigit()]) > 1:
        found = [key for key in found if key != "specimen"]  # a temperature probe, or the specimen's slip
    named = "bond_stress" if "bond_stress" in found else next(iter(found), None)
    if named == "slip" and any(f" {word} " in padded for word in _FREE.split(",")):
        return "free_slip"
    symbol = words[0].rstrip("0123456789")
    named = named or next((key for key, q in QUANTITIES.items() if symbol in q.symbols.split()), None)
    return None if named == "bond_stress" and {"max", "u", "f", "r"} & set(words[1:]) else named


def is_bare(header: str, quantity: str) -> bool:
    """Whether it leaves open which end slips, or whose stress it is."""
    return quantity in _PLAIN and not _PLAIN[quantity].search(_in_english(header))


def is_summary(label: str, alone: bool = False) -> bool:
    """Whether a label has a word such as total or mean in it; or, `alone`, nothing else."""
    words = _in_english(label)
    return bool(_SUMMARY.search(words)) and not (
        alone and re.sub(r"\b(value|wert|of|all)\b", "", _SUMMARY.sub("", words)).strip()
    )


def loosely(name: str) -> str:
    """A specimen's name as it is matched: 'S 2' and 's_2' are 'S2', but '1-12' is not '11-2', nor 'A+' 'A-'."""
    words = re.sub(r"(?<=\w)[\s_-]+(?=\w)", " ", name.strip().casefold())
    return re.sub(r"(?<=\D) | (?=\D)", "", words)
