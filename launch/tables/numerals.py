"""Numbers as they are typed: either decimal mark, grouped digits, and accountants' signs."""

import re
import unicodedata

MARKS = ".,"
# The common case, which needs no second look: any point in it cannot be one that groups digits.
PLAIN = re.compile(r"-?\d+(?:\.(?:\d\d?|\d{4,}))?")

_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"})
_CURRENCY = re.compile(r"^([+-]?) ?[$€£¥₽₹] ?| ?[$€£¥₽₹]$")
_INFINITY = re.compile(r"([+-]?)(?:inf|infinity|∞)", re.IGNORECASE)


def _spelling(mark: str, other: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d?\d?(?P<gap>[{other} '])(?:\d{{3}}(?P=gap))*\d{{3}}"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?")


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}


def readings(text: str) -> dict[str, float]:
    """The number that `text` spells, for each decimal mark under which it spells one."""
    text = _plain(text)
    if infinity := _INFINITY.fullmatch(text):
        return dict.fromkeys(MARKS, float(f"{infinity[1]}inf"))
    found = {}
    for mark, spelling in _SPELLINGS.items():
        if match := spelling.fullmatch(text):
            found[mark] = float(text.replace(match["gap"] or " ", "").replace(mark, "."))
    return found


def _plain(text: str) -> str:
    if not text.isascii():
        if any(unicodedata.category(sign) == "No" for sign in text):
            return ""  # normalizing would turn 10² into 102
        text = unicodedata.normalize("NFKC", text).translate(_SIGNS)
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    return _CURRENCY.sub(r"\1", text, count=1)
