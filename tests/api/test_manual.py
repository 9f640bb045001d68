"""The manual and the docstrings: that they are complete, and that their examples run."""

import ast
import doctest
import inspect
import operator
import re
import shlex
import tomllib
import warnings

import pandas as pd
import pymc as pm
import pytest
from conftest import ROOT
from test_cli import geobayes

import geobayes as gb
from geobayes.api.examples import copy_example, examples
from geobayes.cases.base import Case
from geobayes.cases.limit_spec import Limit

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
NAMES = [*(name for name in gb.__all__ if name != "blocks"), *(f"blocks.{name}" for name in gb.blocks.__all__)]
SHARED_KEYS = {*Case.model_fields, *Limit.model_fields, "dist", "unit", "field"}  # docs/api.md lists them
BLOCK = re.compile(r'^```(\w+)(?: title="(.+)")?\n((?s:.*?))^```', re.MULTILINE)


def public(name):
    return operator.attrgetter(name)(gb)


def blocks_of(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


def page_name(page):
    return page.relative_to(ROOT).as_posix()


def described(docstring):
    section = re.search(r"Parameters\n-+\n(.*?)(\n\n|\Z)", docstring, re.DOTALL)[1]
    return {name for names in re.findall(r"^\w.*", section, re.MULTILINE) for name in names.split(", ")}


def test_the_reference_has_each_public_name_once():
    text = "".join(page.read_text() for page in (ROOT / "docs" / "reference").glob("*.md"))
    assert sorted(re.findall(r"^::: geobayes\.(.+)", text, re.MULTILINE)) == sorted(NAMES)


def test_every_function_and_specification_has_its_parameters_and_an_example():
    for name in NAMES:
        thing = public(name)
        docstring = inspect.cleandoc(thing.__doc__)
        if inspect.isfunction(thing):
            assert described(docstring) == set(inspect.signature(thing).parameters), name
            assert "Returns\n---" in docstring, name
        elif hasattr(thing, "model_fields"):
            assert set(thing.model_fields) - SHARED_KEYS <= described(docstring) <= set(thing.model_fields), name
        else:
            continue
        assert ">>> " in docstring, name


def test_the_words_of_each_listed_warning_are_in_the_code():
    sources = [ast.parse(path.read_text(encoding="utf-8")) for path in (ROOT / "geobayes").rglob("*.py")]
    constants = [node.value for tree in sources for node in ast.walk(tree) if isinstance(node, ast.Constant)]
    texts = "\n".join(each for each in constants if isinstance(each, str))
    first_cells = re.findall(r'^\| (".*?) \|', (ROOT / "docs" / "warnings.md").read_text(), re.MULTILINE)
    quoted = re.findall('"(.+?)"', " ".join(first_cells))
    assert len(quoted) > 50
    assert [words for words in quoted if words not in texts] == []


def test_the_manuals_toml_parses_and_its_whole_models_load(tmp_path):
    texts = [text for page in PAGES for language, _, text in blocks_of(page) if language == "toml"]
    whole = [text for text in texts if "kind" in tomllib.loads(text)]
    assert whole
    for text in whole:
        (tmp_path / "model.toml").write_text(text, encoding="utf-8")
        assert gb.load(tmp_path / "model.toml").kind == tomllib.loads(text)["kind"]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working folder. An example may warn, but it must converge."""
    monkeypatch.chdir(tmp_path)
    warnings.simplefilter("ignore", gb.GeobayesWarning)
    warnings.simplefilter("error", gb.ConvergenceWarning)
    warnings.filterwarnings("error", "Numba will use object mode")
    return tmp_path


def copy_all_examples(folder):
    for name in examples():
        copy_example(name, folder / name)


@pytest.mark.slow
def test_the_docstrings_examples_run(folder):
    copy_all_examples(folder)
    runner = doctest.DocTestRunner()
    for name in NAMES:
        known = {"gb": gb, "pd": pd, "pm": pm}
        runner.run(doctest.DocTestParser().get_doctest(public(name).__doc__, known, name, None, None))
    results = runner.summarize()
    assert results.attempted > len(NAMES)
    assert not results.failed


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if {"python", "sh"} & {block[0] for block in blocks_of(page)}], ids=page_name
)
def test_a_pages_examples_run(page, folder):
    """The README and the tutorials start from nothing. Other pages count on the examples, and on `gb`."""
    starts_from_nothing = page.parent.name != "docs"
    known = {} if starts_from_nothing else {"gb": gb}
    if not starts_from_nothing:
        copy_all_examples(folder)
    for language, title, text in blocks_of(page):
        if title:
            (folder / title).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), known)
        elif language == "sh":
            for program, *arguments in (shlex.split(line, comments=True) for line in text.splitlines()):
                if program != "pip":  # test_delivery.py installs
                    done = geobayes(*arguments)
                    assert (program, done.exit_code) == ("geobayes", 0), done.stderr
