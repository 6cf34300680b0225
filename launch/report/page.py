"""Puts the page together."""

from collections.abc import Callable, Iterator, Sequence
from importlib import resources
from importlib.util import find_spec
from string import Template
from typing import Any

from parallel_index import __version__, plots
from parallel_index.core.errors import InputError
from parallel_index.plots._trials import USUAL_VARIABLES
from parallel_index.runtime.journal import Journal

from . import summary
from .markup import Markup, element, facts, picture, table

_NO_MATPLOTLIB = "The page has no pictures, which need matplotlib: run `pip install matplotlib`."
_TONES = {"converged": "good", "target reached": "good", "running": "live", "failed": "bad"}


def render(journal: Journal, name: str, variables: Sequence[int] | None) -> tuple[str, list[str]]:
    """Return the page, and notes for the terminal."""
    notes = [] if find_spec("matplotlib") else [_NO_MATPLOTLIB]
    ending = summary.ending(journal)
    parts = [
        element("h1", name, " ", element("span", ending, class_=_TONES.get(ending, "plain"))),
        element("p", journal.solver, class_="aside"),
        element("p", summary.show(journal.result.message), class_="message"),
        element("h2", "Answer"),
        facts(summary.answer(journal)),
    ]
    if minima := summary.minima(journal):
        parts += [element("h2", "Local minima"), table(["", "value", "x"], minima)]
    parts += [element("p", *notes, class_="aside")] if notes else _pictures(journal, variables)
    parts += [
        element("h2", "Runs"),
        table(["run", "began", "ranks", "time", "at work", "ending"], summary.runs(journal)),
    ]
    for title, data in [
        ("Problem", journal.problem),
        ("Options of the last run", {**journal.runs[-1].options, "seed": journal.runs[-1].seed}),
        ("More of the result", summary.other_fields(journal)),
    ]:
        if listed := summary.listing(data):
            parts.append(element("details", element("summary", title), facts(listed)))
    parts.append(element("p", f"parallel-index {__version__}", class_="aside"))

    template = resources.files(__package__).joinpath("templates/page.html").read_text("utf-8")
    title = element("title", f"{name}: {journal.solver}")
    return Template(template).substitute(title=title, body=element("main", *parts)), notes


def _pictures(journal: Journal, variables: Sequence[int] | None) -> Iterator[Markup]:
    yield element("h2", "Progress")
    yield _if_any(lambda: plots.progress(journal), "The record and the bound over work and time")
    yield element("h2", "Work and idle time")
    yield _if_any(lambda: plots.timeline(journal), "The share of time that each rank worked")
    if journal.trials is not None and journal.trials.x.size:
        yield element("h2", "Trials")
        figure = plots.trials(journal, variables)
        yield picture(figure, "The trials in the box, marked feasible, infeasible or failed")
        if (size := journal.trials.x.shape[1]) > USUAL_VARIABLES and variables is None:
            hint = f"There are {size} variables. Choose those to draw with --variables."
            yield element("p", hint, class_="aside")
    elif variables is not None:
        raise InputError(f"--variables is for trials, and {journal.solver} has recorded none")


def _if_any(draw: Callable[[], Any], description: str) -> Markup:
    """The picture, or why a young or failed run has none."""
    try:
        return picture(draw(), description)
    except InputError as error:
        return element("p", f"{str(error).capitalize()}.", class_="aside")
