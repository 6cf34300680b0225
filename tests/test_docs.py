"""Every example in the manual and in the public docstrings runs."""

import doctest
import re
import runpy
import shlex
import sys
from pathlib import Path

import pytest

import covering_mpi
import parallel_index
from parallel_index_launch.cli import parse

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
PUBLIC = [
    getattr(package, name) for package in (parallel_index, covering_mpi) for name in package.__all__
]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def names(paths):
    return [path.name for path in paths]


WITH_PYTHON = [page for page in PAGES if blocks(page, "python")]
SCRIPTS = sorted(ROOT.glob("docs/examples/*.py"))


@pytest.mark.parametrize("page", WITH_PYTHON, ids=names(WITH_PYTHON))
def test_python_blocks_run(page):
    namespace = {"__name__": "example"}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), namespace)


@pytest.mark.parametrize("script", SCRIPTS, ids=names(SCRIPTS))
def test_scripts_print_an_answer(script, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", [str(script)])
    monkeypatch.syspath_prepend(script.parent)
    runpy.run_path(str(script), run_name="__main__")
    assert re.search(r"\d", capsys.readouterr().out)


def test_command_lines_parse():
    lines = [
        line
        for page in PAGES
        for block in blocks(page, "sh")
        for line in block.replace("\\\n", " ").splitlines()
        if line.startswith("parallel-index ") and "--help" not in line
    ]
    assert lines
    for line in lines:
        parse(shlex.split(re.split(r" [>|] ", line)[0], comments=True)[1:])


@pytest.mark.parametrize("page", PAGES, ids=names(PAGES))
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)#?([^)#:]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize("item", PUBLIC, ids=lambda item: f"{item.__module__}.{item.__name__}")
def test_docstring_examples(item):
    example = doctest.DocTestParser().get_doctest(item.__doc__, {}, item.__name__, None, None)
    assert example.examples or isinstance(item, type)
    assert doctest.DocTestRunner().run(example).failed == 0
