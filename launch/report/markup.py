"""Pieces of HTML. Every text is escaped here, and nothing else writes a tag."""

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

_DOTS_AN_INCH = 130


class Markup(str):
    """HTML that is safe as it stands."""


def element(tag: str, *children: str, **attributes: str) -> Markup:
    """An element. A child that is not `Markup` is text."""
    settings = "".join(f' {name.rstrip("_")}="{escape(text)}"' for name, text in attributes.items())
    if tag == "img":
        return Markup(f"<img{settings}>")
    inside = "".join(child if isinstance(child, Markup) else escape(child) for child in children)
    return Markup(f"<{tag}{settings}>{inside}</{tag}>\n")


def facts(pairs: Iterable[tuple[str, str]]) -> Markup:
    items = [item for name, text in pairs for item in (element("dt", name), element("dd", text))]
    return element("dl", *items)


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> Markup:
    lines = [element("tr", *(element("th", heading) for heading in headings))]
    lines += [element("tr", *(element("td", cell) for cell in row)) for row in rows]
    return element("div", element("table", *lines), class_="wide")


def picture(figure: Any, description: str) -> Markup:
    """A matplotlib figure, inside the page."""
    from PIL import Image  # which comes with matplotlib

    raw, content = io.BytesIO(), io.BytesIO()
    figure.savefig(raw, format="png", dpi=_DOTS_AN_INCH, pil_kwargs={"compress_level": 0})
    # With a palette, the picture takes a quarter of the room.
    colours = Image.open(raw).convert("RGB")
    colours.quantize(method=Image.Quantize.MAXCOVERAGE).save(content, format="png")
    source = f"data:image/png;base64,{base64.b64encode(content.getvalue()).decode()}"
    return element("img", src=source, alt=description, width=f"{96 * figure.get_figwidth():.0f}")
