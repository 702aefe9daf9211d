"""The source stays easy to find one's way in."""

import ast
import inspect
import re
import tomllib
from collections import Counter
from pathlib import Path

import pytest
import typer

import flagfall
from flagfall.cli import app
from flagfall.studies import STUDIES

ROOT = Path(__file__).parents[1]
SETUP = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
SOURCES = [path for top in SETUP["package-dir"].values() for path in (ROOT / top).rglob("*.py")]
PUBLIC = [getattr(module, name) for module in (flagfall, flagfall.viz) for name in module.__all__]


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_is_one_folder_and_one_line(name):
    study = STUDIES[name]
    assert getattr(flagfall, name) is getattr(study.part("command"), name)
    assert callable(study.part("words").writeup)
    assert callable(study.part("figures").figures)
    assert name in typer.main.get_command(app).commands


def test_type_checkers_see_every_public_name():
    source = Path(flagfall.__file__).read_text()
    assert sorted(re.findall(r"import (\w+) as \1\n", source)) == flagfall.__all__


def test_no_two_classes_share_a_name():
    nodes = (node for path in SOURCES for node in ast.parse(path.read_text("utf-8")).body)
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def unexplained(thing, names):
    text = inspect.getdoc(thing) or ""
    return [name for name in names if name != "self" and not re.search(rf"(?m)^ +{name}: ", text)]


@pytest.mark.parametrize("thing", PUBLIC, ids=lambda thing: thing.__name__)
def test_every_public_parameter_and_attribute_is_explained(thing):
    assert thing.__doc__
    if inspect.isfunction(thing):
        assert unexplained(thing, inspect.signature(thing).parameters) == []
        return
    ours = [kind for kind in thing.__mro__ if kind.__module__.startswith("flagfall")]
    fields = [name for kind in ours for name in inspect.get_annotations(kind) if name[0] != "_"]
    assert unexplained(thing, fields) == []
    for name in {name for kind in ours for name in vars(kind) if name[0] != "_"} - set(fields):
        member = getattr(thing, name)
        assert member.__doc__, name
        if inspect.isroutine(member) and callable(member):
            assert unexplained(member, inspect.signature(member).parameters) == [], name
