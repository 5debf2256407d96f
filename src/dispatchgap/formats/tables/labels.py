"""What a column's label says: its meaning or its letter, its gas, and its unit of measure."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

POLYNOMIAL = ("constant", "linear", "quadratic", "cubic")
VALVE = ("valve_amplitude", "valve_frequency")
EXPONENTIAL = ("exp_scale", "exp_rate")
LATIN, INDEXED = tuple("abcdef"), ("c0", "c1", "c2", "c3")
GREEK = ("alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "lambda", "xi")
ANY_GAS = "emission"

_SPELLINGS = {
    "name": "unit units gen generator generators generatingunit plant id no nr number unitno unitname "
    "unitid unitnumber genno genid genname generatorname generatorno generatorid plantname i g",
    "p_min": "min minimum lower lowerlimit lowerbound lb minpower minoutput minimumoutput minimumpower "
    "mingen mingeneration minimumgeneration mincapacity minimumcapacity minload minlimit pgmin pmn powermin "
    "pminimum",
    "p_max": "max maximum upper upperlimit upperbound ub maxpower maxoutput maximumoutput maximumpower "
    "maxgen maxgeneration maximumgeneration maxcapacity maximumcapacity maxload maxlimit pgmax pmx powermax "
    "pmaximum capacity pnom rating",
    "constant": "const fixed fixedcost noload noloadcost intercept",
    "linear": "lin marginalcost variablecost incrementalcost cost price slope mc",
    "quadratic": "quad",
    "cubic": "",
    "valve_amplitude": "amplitude valveamp valvepointamplitude",
    "valve_frequency": "frequency valvefreq valvepointfrequency",
    "exp_scale": "",
    "exp_rate": "",
    "ramp_up": "ur ru rur upramp rampuprate rampuplimit upramplimit upramprate rup uprate",
    "ramp_down": "dr rd rdr downramp rampdownrate rampdownlimit downramplimit downramprate rdown rdn "
    "downrate",
    "ramp": "ramprate ramplimit",
    "initial_output": "p0 po pg0 pi0 p0i pinit pinitial initialpower initialgeneration previousoutput",
    "prohibited_zones": "zones zone poz pozs prohibitedzone prohibitedoperatingzones prohibitedoperatingzone",
    "must_run": "",
    "renewable": "",
    "min_up": "mut ut minuptime minimumuptime minimumup uptime tup ton tonmin",
    "min_down": "mdt dt mindowntime minimumdowntime minimumdown downtime tdown toff toffmin mindn",
    "initial_status": "initialstate inistate initstate inistatus initstatus inist is initialhours",
    "hot_start_cost": "hsc hst hc hotstart hotcost hotstartupcost hotstartup startcost startupcost startup "
    "suc",
    "cold_start_cost": "csc cst cc coldstart coldcost coldstartupcost coldstartup",
    "cold_start_hours": "csh tcold coldhours coldstarthrs coldstarthour coldstarttime",
    "startup_ramp": "startuplimit startupramplimit",
    "shutdown_ramp": "shutdownlimit shutdownramplimit",
    "ramp_rule": "",
    "start_rule": "",
    "hour": "hours hr h t time period interval timeperiod timestamp datetime hourno",
    "demand": "load pd pload powerdemand loaddemand totaldemand totalload systemload systemdemand",
    "reserve": "reserves sr spinningreserve reserverequirement",
}
MEANINGS = tuple(_SPELLINGS)
KNOWN = {
    word: key for key, spellings in _SPELLINGS.items() for word in (key.replace("_", ""), *spellings.split())
}

_GASES = {gas.lower(): gas for gas in ("NOx", "NO2", "SO2", "SOx", "CO2", "COx")}
_GAS = re.compile(rf"{'|'.join(_GASES)}|emissions?")
# The second set is how a Greek code page reads as Windows-1252.
_LETTERS = dict(zip("αβγδεζηλξ", GREEK, strict=True)) | dict(zip("áâãäåæçëî", GREEK, strict=True))
_MEASURE = re.compile(
    r"[(\[](?P<bracketed>.*)[)\]]?$"
    r"|(?:[ _,/]+in)?[ _,/]+(?P<trailing>(?:[kmg]w|h|hrs?|hours|p\.?u\.?|%|"
    r"(?:[$€£¥₹]|usd|eur|rs|lbs?|kg|tons?|t|rad)(?=$|/|[ _]per))"
    r"(?:(?:/|[ _]per[ _]).*)?|per[ _].*)$"
)


class Label(NamedTuple):
    text: str
    word: str
    """In lower case, without its unit of measure, gas and punctuation."""
    meaning: str | None
    letter: str | None
    gas: str | None
    measure: str

    @property
    def known(self) -> bool:
        return bool(self.meaning or self.letter)

    @property
    def degree(self) -> int | None:
        """The power of MW that the measure divides by, if there is a measure."""
        _, slash, below = self.measure.partition("/")
        if found := re.search(r"[kmg]w\)?\^?([23])|[kmg]wh\)?\^?([23])", below):
            return int(found[1] or found[2])
        if re.search("[kmg]w", below):
            return len(re.findall("[kmg]w", below))
        return 0 if slash or self.is_money or self.is_mass else None

    @property
    def is_money(self) -> bool:
        return bool(re.match(r"(us)?[$€£¥₹]|usd|eur|gbp|inr|rs\b", self.measure))

    @property
    def is_mass(self) -> bool:
        return bool(re.match(r"(lbs?|kg|g|t|tons?|tonnes?)\b", self.measure))


@lru_cache(maxsize=1024)
def read_label(text: str) -> Label:
    gas, dot, term = text.rpartition(".")
    if dot and gas and term in (*POLYNOMIAL, *EXPONENTIAL):
        return Label(text, term, term, None, None if gas == "cost" else gas, "")
    name = unicodedata.normalize("NFKC", text[:200]).casefold().strip()
    name = re.sub(r"</?su[bp]>|\\(?:text|math)\w*|[{}\\`]|^\$(?=\S+\$)|(?<=[\w}])\$(?=\s*[(\[]|$)", "", name)
    measured = _MEASURE.search(name)
    measure = ""
    if measured and measured.start():
        name, measure = (
            name[: measured.start()],
            (measured["bracketed"] or measured["trailing"] or "").rstrip(")]"),
        )
    found = _GAS.findall(name + " " + measure)
    gas_name = next((_GASES[each] for each in found if each in _GASES), ANY_GAS if found else None)
    measure = re.sub(r"[ _]*per[ _]+", "/", _GAS.sub("", measure)).replace(" ", "")
    word = re.sub(r"[\W_]", "", _GAS.sub("", name))
    word = "".join(_LETTERS.get(c, c) for c in word) if len(word) <= 2 else word
    label = Label(text, word, None, None, gas_name, measure)
    if word in ("", "factor", "rate", "intensity") and gas_name:
        return label._replace(meaning="linear" if label.degree == 1 else None)
    if text.strip() == "#":
        return label._replace(meaning="name")
    for form in _forms(word):
        if form in KNOWN:
            meaning = KNOWN[form]
            if (
                form in ("cost", "price") and label.degree is not None
            ):  # Here only the measure tells the term.
                meaning = POLYNOMIAL[min(label.degree, 3)]
            if meaning == "cold_start_cost" and measure in ("h", "hr", "hrs", "hour", "hours"):
                meaning = "cold_start_hours"
            return label._replace(
                meaning=meaning if gas_name is None or meaning in (*POLYNOMIAL, *EXPONENTIAL) else None
            )
        if form in (*LATIN, *INDEXED, *GREEK):
            return label._replace(letter=form)
    return label


def _forms(word: str) -> list[str]:
    """The word, and the same without a unit's index or words that add nothing."""
    bare = re.sub(r"coefficients?|coeff?s?|term|fuel", "", word)
    forms = [word, bare, re.sub("^cost|cost$", "", bare)]
    forms += [
        re.sub(r"^p(g?i|g)(?=m)|(?<=.)[ij]$", "p" * form.startswith(("pi", "pg")), form, count=1)
        for form in forms
    ]
    return [*forms, re.sub("(?<=min|max)mw$|(?<=min|max)g?i$", "", word)]


def megawatts(label: Label) -> float:
    """The MW in one of the label's unit of power."""
    return 1e-3 if "kw" in label.measure else 1e3 if "gw" in label.measure else 1.0
