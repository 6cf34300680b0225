"""Numbers as other programs read and print them."""

import re

import numpy as np

from ..core.errors import EvaluationError

_LONGEST_PLAIN = 30  # Fortran programs often read an argument into 32 characters
_COLOUR = re.compile(r"\x1b\[[\d;]*[A-Za-z]")
# Words are matched too, so that the digits of `x1` or `v2.0` are passed over with them.
_TOKEN = re.compile(
    r"""
      (?P<overflow>[=:][ \t]*\*{3,})
    | (?P<comma>(?<![\d,.])\d+,\d+(?![\d,.])(?:[edq][+-]?\d+)?)
    | (?P<special>[+-]?(?:nan|inf(?:inity)?)\b)
    | (?P<mantissa>[+-]?(?:\d+\.?\d*|\.\d+))
      (?:[edq](?P<exponent>[+-]?\d+) | (?<=\d)(?P<bare>[+-]\d{3})(?![\d.]))?
    | [^\W\d]\w*(?:\.\w+)* | \.{2,}
    """,
    re.VERBOSE | re.IGNORECASE,
)


def write_number(value: float) -> str:
    """The shortest text that reads back as `value`.

    A whole number has no point, so that a program can read it as an integer. An exponent is
    avoided where possible, because option parsers take ``-1e-05`` for an option.
    """
    plain = np.format_float_positional(value + 0.0, trim="-")
    return plain if len(plain) <= _LONGEST_PLAIN else repr(value)


def last_number(text: str) -> float:
    """The last number in `text`, in C's or Fortran's spelling."""
    for line in reversed(text.splitlines()):
        line = _COLOUR.sub("", line).replace("\N{MINUS SIGN}", "-")
        if numbers := [token for token in _TOKEN.finditer(line) if token.lastgroup]:
            return _read(numbers[-1])
    raise EvaluationError("printed no number")


def _read(token: re.Match[str]) -> float:
    if token["overflow"]:
        raise EvaluationError("printed asterisks for its result: widen the Fortran format")
    if token["comma"]:
        raise EvaluationError(
            f"printed {token[0]!r}, which may be one number or two: use a decimal point "
            "(LC_NUMERIC=C), or print the result on a line of its own"
        )
    if token["special"]:
        return float(token[0])
    # Fortran drops the letter from an exponent of three digits: 0.15+104.
    if token["bare"] and "." not in token["mantissa"]:
        return float(token["bare"])
    return float(f"{token['mantissa']}e{token['exponent'] or token['bare'] or 0}")
