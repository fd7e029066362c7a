"""What the name of a column says: its unit, and whether its values count down from the land."""

import re
from collections.abc import Iterator
from unicodedata import normalize

_AMOUNT = r"(?:Mm3|m3|ft3|mm|cm|km|m|ml|l|lit(?:re|er)s?|m?gal|gallons?|acre-f(?:ee)?t|inch(?:es)?|in|ft)"
_TIME = r"(?:s|sec|second|min|minute|h|hr|hour|u|uur|d|day|dag|tag|week|month|maand|monat|a|y|yr|year|jaar|jahr)"
_LENGTH = r"(?:mm|cm|m|ft|feet|met(?:re|er)s|inch(?:es)?|in)"
_DATUM = r"(?:NAP|TAW|NH?N|NAVD ?88|NGVD ?29|a?msl|asl|AOD)"
BELOW_LAND = (
    r"(?:-[ _]?(?:mv|maaiveld)|bgs|bgl|bls|u\.? ?GOK|(?:onder|beneden)[ _](?:mv|maaiveld)"
    r"|below[ _](?:the[ _])?(?:(?:ground|land)(?:[ _](?:surface|level))?|surface))"
)
_SCALE = r"(?:(?:x ?)?(?:0\.0*1|1000+)|thousand|million|mln|miljoen)[ _]?"
_RATE = rf"{_AMOUNT}(?: ?/ ?|[ _]per[ _]|_){_TIME}|(?:m3|mm) ?{_TIME}(?:-1)?|m ?s-1|gpm|gpd|mgd|cfs|lps"
_OTHER = r"(?:deg|°) ?[CF]|mph|knots|(?:W|[kM]?J|kWh)[/_]c?m2(?:[/_]d(?:ay)?)?|%"
# A lone unit is in lower case and follows no number: "Well M3" is a name, and "wind 10 m" tells a height.
_LONE = rf"{_LENGTH}[ _+]?(?:{_DATUM}|{BELOW_LAND})|(?<!\d[ _])(?-i:{_LENGTH}|Mm3|m3|gal|gallons|lit(?:re|er)s)"

_BRACKETS = str.maketrans("\uff08\uff3b\u3010{\uff09\uff3d\u3011}\uff0f", "(((())))/")
_IN_BRACKETS = re.compile(r"([^(\[]+)[(\[](.+)[)\]]", re.DOTALL)
_AS_SUFFIX = re.compile(r"(.+?)_((?:mm|cm|m|m3|in|ft)(?:_(?:s|h|d|day|month|yr))?)")
_UNIT = re.compile(rf"(?:{_SCALE})?(?:{_RATE}|{_OTHER}|{_LONE})", re.IGNORECASE)
_AMID_WORDS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"(.*?) ?[(\[]({_UNIT.pattern})[)\]](.*)",
        rf"(|.+?)(?:^|[ _,:]+(?:in[ _])?)((?:{_SCALE})?(?:{_RATE}))([ _,].*|)",
        rf"(.+?)[ _,:]+(?:in[ _])?({_UNIT.pattern})()",
    )
]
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
# In a sentence, "in" is a word, and a unit behind a number belongs to that number.
_IN_SENTENCE = re.compile(
    rf"(?<![\w/.])(?!in\b(?![/)\]]))(?P<amount>(?!(?:19|20)\d\d )\d[\d.,]* ?)??"
    rf"(?P<unit>(?:{_SCALE})?(?:{_RATE}|{_OTHER}|{_LONE}|(?:(?<=in )|(?<=[01] ))(?:{_AMOUNT}|feet|K)))(?![\w/])",
    re.IGNORECASE,
)
_PLAIN_SPELLINGS = [
    (re.compile(pattern, re.IGNORECASE), plain)
    for pattern, plain in (
        ("^lps$", "l/s"),
        (rf"(?:_per_|_)(?={_TIME}$|c?m2)", "/"),
        (rf"(m3|mm) ?(?={_TIME}$)", r"\1/"),
        ("_", " "),
    )
]
_DEPTH = re.compile(rf"depth|diepte|tiefe|flurabstand|profondeur|\bdtw\b|(?:\b|(?=-)){BELOW_LAND}\b", re.IGNORECASE)
_ABOVE_DATUM = re.compile(rf"\b{_DATUM}\b", re.IGNORECASE)
_OTHER_ZERO = re.compile(r"\b(?:mv|maaiveld|mp|meetpunt|b?toc|casing|below)\b", re.IGNORECASE)
LONGEST_NAME, LONGEST_TITLE = 200, 500  # characters in which a unit is sought


def split_header(text: str) -> tuple[str, str | None]:
    """A column's name and its unit."""
    if match := _IN_BRACKETS.fullmatch(text.translate(_BRACKETS)):
        return match[1].strip(), match[2].strip()
    words = _plain_powers(text[:LONGEST_NAME])
    if match := next(filter(None, (pattern.fullmatch(words) for pattern in _AMID_WORDS)), None):
        return (match[1] + match[3]).strip() or text, _plain_unit(match[2])
    if match := _AS_SUFFIX.fullmatch(text.lower()):
        return match[1], match[2].replace("_", "/")
    return text, None


def units_in(title: str) -> Iterator[tuple[str, str]]:
    """Each unit in a sentence, after the words that lead up to it."""
    text, start = _plain_powers(" ".join(title[:LONGEST_TITLE].split())), 0
    for words, short in _SPELLED_OUT.items():
        text = re.sub(rf"\b(?:{words})\b", short, text, flags=re.IGNORECASE)
    for match in _IN_SENTENCE.finditer(text):
        words = text[start : match.start()]
        is_amount = match["amount"] or (match["unit"][0].isdigit() and not re.search(r"(\bin |[(\[x:] ?)$", words))
        if not is_amount:
            yield words, _plain_unit(match["unit"])
        start = match.end()


def is_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(_plain_powers(text[:LONGEST_NAME]).strip("()[] ")))


def is_depth(header: str) -> bool:
    words = header.replace("_", " ")
    return bool(_DEPTH.search(words)) and not _ABOVE_DATUM.search(words)


def has_other_zero(header: str) -> bool:
    """Whether it counts from a well's casing, or from the land in a direction that it does not tell."""
    words = re.sub(BELOW_LAND, "", header.replace("_", " "), flags=re.IGNORECASE)
    return bool(_OTHER_ZERO.search(words)) and not _ABOVE_DATUM.search(words)


def _plain_unit(unit: str) -> str:
    for pattern, plain in _PLAIN_SPELLINGS:
        unit = pattern.sub(plain, unit)
    return unit


def _plain_powers(text: str) -> str:
    return normalize("NFKC", text).replace("\u2212", "-").replace("^", "")
