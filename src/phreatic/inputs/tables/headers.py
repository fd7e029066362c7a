"""What the name of a column or a title says: its unit, and whether its values count down from the land.

This module only finds a unit among other words. `units` works out what it means.
"""

import re
from collections.abc import Iterator
from unicodedata import normalize

LONGEST_NAME = 200  # characters of a column's name in which a unit is sought
LONGEST_TITLE = 500  # the same, of a title
AROUND_UNIT = "#()[]- "  # the characters that may surround a unit in a cell of its own

# The parts of a unit, in English, Dutch and German.
_AMOUNT = r"(?:Mm3|m3|ft3|mm|cm|km|m|ml|l|lit(?:re|er)s?|m?gal|gallons?|acre-f(?:ee)?t|inch(?:es)?|in|ft)"
_TIME = r"(?:s|sec|second|min|minute|h|hr|hour|u|uur|d|day|dag|tag|week|month|maand|monat|a|y|yr|year|jaar|jahr)"
_LENGTH = r"(?:mm|cm|m|ft|feet|met(?:re|er)s|inch(?:es)?|in)"
_DATUM = r"(?:NAP|TAW|NH?N|NAVD ?88|NGVD ?29|a?msl|asl|AOD)"
BELOW_LAND = (
    r"(?:-[ _]?(?:mv|maaiveld)|bgs|bgl|bls|u\.? ?GOK|(?:onder|beneden)[ _](?:mv|maaiveld)"
    r"|below[ _](?:the[ _])?(?:(?:ground|land)(?:[ _](?:surface|level))?|surface))"
)
_SCALE = r"(?:(?:x ?)?(?:0\.0*1|1000+)|thousand|million|mln|miljoen)[ _]?"

# Whole units.
_RATE = rf"{_AMOUNT}(?: ?/ ?|[ _]per[ _]|_){_TIME}|(?:m3|mm) ?{_TIME}(?:-1)?|m ?s-1|gpm|gpd|mgd|cfs|lps"
_WEATHER_UNIT = r"(?:deg|°) ?[CF]|mph|knots|(?:W|[kM]?J|kWh)[/_]c?m2(?:[/_]d(?:ay)?)?|%"
# Without a datum, it is in lower case and follows no number: "Well M3" is a name, and "wind 10 m" tells a height.
_LENGTH_OR_VOLUME = (
    rf"{_LENGTH}[ _+]?(?:{_DATUM}|{BELOW_LAND})|(?<!\d[ _])(?-i:{_LENGTH}|Mm3|m3|gal|gallons|lit(?:re|er)s)"
)
_UNIT = re.compile(rf"(?:{_SCALE})?(?:{_RATE}|{_WEATHER_UNIT}|{_LENGTH_OR_VOLUME})", re.IGNORECASE)

# Where a unit stands in a column's name.
_PLAIN_BRACKETS = str.maketrans("\uff08\uff3b\u3010{\uff09\uff3d\u3011}\uff0f", "(((())))/")
_IN_LAST_BRACKETS = re.compile(r"([^(\[]+)[(\[](.+)[)\]]", re.DOTALL)  # rain (0.1 mm)
_AS_SUFFIX = re.compile(r"(.+?)_((?:mm|cm|m|m3|in|ft)(?:_(?:s|h|d|day|month|yr))?)")  # rate_m3_d
# Each of these has three groups: the words before the unit, the unit, and the words after it.
_AMID_WORDS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"(.*?) ?[(\[]({_UNIT.pattern})[)\]](.*)",  # rate (m3/h) north
        rf"(|.+?)(?:^|[ _,:]+(?:in[ _])?)((?:{_SCALE})?(?:{_RATE}))([ _,].*|)",  # rate in m3/h north
        rf"(.+?)[ _,:]+(?:in[ _])?({_UNIT.pattern})()",  # head in cm
    )
]

# Units in a title.
_SPELLED_OUT = {
    r"cubic met(?:re|er)s?|kubieke meters?|kubikmeter": "m3",
    r"cubic f(?:ee|oo)t": "ft3",
    r"millimet(?:re|er)s?": "mm",
    r"centimet(?:re|er)s?": "cm",
    r"(?:degrees? )?fahrenheit|degrees? F": "degF",
    r"(?:degrees? |graden )?celsius|degrees? C": "degC",
    r"kelvin": "K",
    r"(W|[kM]?J) ?(c?m)-2": r"\1/\g<2>2",
    r"tenths of(?: an?)?": "0.1",
    r"hundredths of(?: an?)?": "0.01",
    r"thousands?(?: of)?": "1000",
    r"millions?(?: of)?|mln|miljoen": "1000000",
}
# In a sentence, "in" is a word, and a unit behind a number belongs to that number, unless that is a year.
_IN_SENTENCE = re.compile(
    rf"(?<![\w/.])(?!in\b(?![/)\]]))(?P<amount>(?!(?:19|20)\d\d )\d[\d.,]* ?)??"
    rf"(?P<unit>(?:{_SCALE})?(?:{_RATE}|{_WEATHER_UNIT}|{_LENGTH_OR_VOLUME}"
    rf"|(?:(?<=in )|(?<=[01] ))(?:{_AMOUNT}|feet|K)))(?![\w/])",
    re.IGNORECASE,
)
_ANNOUNCES_UNIT = re.compile(r"(\bin |[(\[x:] ?)$")  # after which "1000 m3" is a unit, and no amount

_PLAIN_SPELLINGS = [
    (re.compile(pattern, re.IGNORECASE), plain)
    for pattern, plain in (
        ("^lps$", "l/s"),
        (rf"(?:_per_|_)(?={_TIME}$|c?m2)", "/"),
        (rf"(m3|mm) ?(?={_TIME}$)", r"\1/"),
        ("_", " "),
    )
]

# What a level counts from.
_DEPTH = re.compile(rf"depth|diepte|tiefe|flurabstand|profondeur|\bdtw\b|(?:\b|(?=-)){BELOW_LAND}\b", re.IGNORECASE)
_ABOVE_DATUM = re.compile(rf"\b{_DATUM}\b", re.IGNORECASE)
_OTHER_ZERO = re.compile(r"\b(?:mv|maaiveld|mp|meetpunt|b?toc|casing|below)\b", re.IGNORECASE)


def split_header(text: str) -> tuple[str, str | None]:
    """Split a column's header into its name and its unit, if it has one: "rate_m3_d" gives ("rate", "m3/d")."""
    if match := _IN_LAST_BRACKETS.fullmatch(text.translate(_PLAIN_BRACKETS)):
        return match[1].strip(), match[2].strip()
    words = _plain_powers(text[:LONGEST_NAME])
    for pattern in _AMID_WORDS:
        if match := pattern.fullmatch(words):
            before, unit, after = match.groups()
            return (before + after).strip() or text, _plain_unit(unit)
    if match := _AS_SUFFIX.fullmatch(text.lower()):
        return match[1], match[2].replace("_", "/")
    return text, None


def units_in(title: str) -> Iterator[tuple[str, str]]:
    """Find the units in a sentence. Each comes as the words that lead up to it, and the unit itself.

    An amount, as in "licence 500 m3/h", is passed over.
    """
    text = _plain_powers(" ".join(title[:LONGEST_TITLE].split()))
    for spelled_out, short in _SPELLED_OUT.items():
        text = re.sub(rf"\b(?:{spelled_out})\b", short, text, flags=re.IGNORECASE)
    start = 0
    for match in _IN_SENTENCE.finditer(text):
        words = text[start : match.start()]
        has_scale = match["unit"][0].isdigit()
        is_amount = match["amount"] or (has_scale and not _ANNOUNCES_UNIT.search(words))
        if not is_amount:
            yield words, _plain_unit(match["unit"])
        start = match.end()


def is_unit(text: str) -> bool:
    """Whether a cell holds a unit and nothing else, with or without brackets."""
    return bool(_UNIT.fullmatch(_plain_powers(text[:LONGEST_NAME]).strip("()[] ")))


def is_depth(header: str) -> bool:
    """Whether a header or a unit says that its values count down from the land."""
    words = header.replace("_", " ")
    return bool(_DEPTH.search(words)) and not _ABOVE_DATUM.search(words)


def has_other_zero(header: str) -> bool:
    """Whether a column counts from a well's casing, or from the land in a direction that it does not tell."""
    words = re.sub(BELOW_LAND, "", header.replace("_", " "), flags=re.IGNORECASE)
    return bool(_OTHER_ZERO.search(words)) and not _ABOVE_DATUM.search(words)


def _plain_unit(unit: str) -> str:
    """Write a unit such as "m3_per_h" or "m3h" with a slash."""
    for pattern, plain in _PLAIN_SPELLINGS:
        unit = pattern.sub(plain, unit)
    return unit


def _plain_powers(text: str) -> str:
    """Write powers as plain digits, as in "m3" and "s-1"."""
    return normalize("NFKC", text).replace("\u2212", "-").replace("^", "")
