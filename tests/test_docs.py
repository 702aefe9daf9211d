"""The manual's examples run, and what it names exists."""

import ast
import re
import shlex
from pathlib import Path

import pytest
import typer

import flagfall
from flagfall.cli import app
from flagfall.market.scenario import keys as scenario
from flagfall.market.scenario.section import Section

ROOT = Path(__file__).parents[1]
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text("utf-8")
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
    if "_build" not in path.relative_to(ROOT).parts
}
SYMBOLS = "docs/reference/symbols.md"


def blocks(language):
    return [
        pytest.param(block, id=name)
        for name, page in PAGES.items()
        for block in re.findall(rf"```{language}\n(.*?)```", page, re.DOTALL)
    ]


def links(name):
    """Each local link of a page: the path that it leads to, and its anchor."""
    page = ROOT / name
    return [
        ((page.parent / target if target else page).resolve(), anchor)
        for target, anchor in re.findall(r'(?:\]\(|src=")(?!http)([^)"#]*)#?([^)"]*)', PAGES[name])
    ]


def scenario_keys():
    sections = Section.__subclasses__()
    assert scenario.Scenario in sections
    fields = [each.model_fields for kind in sections for each in (kind, *kind.__subclasses__())]
    return {field.alias or name for each in fields for name, field in each.items()}


def definitions(node, prefix=""):
    """The dotted names of the functions, classes and methods under a node."""
    for child in node.body:
        if isinstance(child, ast.FunctionDef | ast.ClassDef):
            yield prefix + child.name
            yield from definitions(child, f"{prefix}{child.name}.")


@pytest.mark.slow
@pytest.mark.parametrize("code", blocks("python"))
def test_python_examples_run(code, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(code, {})
    assert capsys.readouterr().out


@pytest.mark.parametrize("text", blocks("toml"))
def test_scenario_examples_solve(text, tmp_path):
    (tmp_path / "example.toml").write_text(text)
    assert flagfall.solve(flagfall.load(tmp_path / "example.toml")).converged


def test_command_examples_parse():
    commands = typer.main.get_command(app).commands
    shell = "\n".join(block.values[0] for block in blocks("sh"))
    lines = re.findall(r"^(?:\./run )?flagfall (.*)", shell, re.MULTILINE)
    assert len(lines) > 3
    for name, *words in (shlex.split(line, comments=True) for line in lines):
        assert commands[name].make_context(name, words).params


def test_every_scenario_key_is_documented():
    text = PAGES["docs/reference/scenario.md"] + PAGES["docs/reference/scenario-files.md"]
    assert {key for key in scenario_keys() if not re.search(rf"[`.\[]{key}[`.\]]", text)} == set()


def test_every_column_of_the_trip_table_is_documented():
    trips = flagfall.simulate(flagfall.load("dispatch"), hours=0.1, trips=True).trips
    section = PAGES["docs/reference/results.md"].split("## The trip table")[1].split("\n## ")[0]
    cells = "".join(re.findall(r"^\| (`.*?) \|", section, re.MULTILINE))
    assert re.findall(r"`(\w+)`", cells) == list(trips.columns)


def test_the_api_page_has_every_public_name():
    listed = re.findall(r"^\.\. auto\w+:: flagfall\.(\S+)", PAGES["docs/reference/api.md"], re.M)
    public = [*flagfall.__all__, *(f"viz.{name}" for name in flagfall.viz.__all__)]
    assert sorted(listed) == sorted(public)


@pytest.mark.parametrize("name", [name for name, page in PAGES.items() if ".py" in page])
def test_every_source_file_and_function_named_exists(name):
    """Pages name code as `folder/file.py` or `folder/file.py:Class.method`."""
    for file, function in re.findall(r"`([\w/]+\.py)(?::([\w.]+))?`", PAGES[name]):
        path = ROOT / file
        assert path.is_file(), file
        if function:
            assert function in definitions(ast.parse(path.read_text("utf-8"))), (file, function)


def test_symbols_lead_to_real_keys_and_results():
    equilibrium = flagfall.solve(flagfall.load("tolled-monopoly"))
    results, keys = {*equilibrium.fleets, *equilibrium.links}, scenario_keys()
    rows = [line.split("|") for line in PAGES[SYMBOLS].splitlines() if line.startswith("| `")]
    assert len(rows) > 3
    for _, symbol, _, _, names, _, _ in rows:
        known = results if names.startswith(" result") else keys
        for name in re.findall(r"`([a-z_.]+)`", names):
            assert set(name.split(".")) <= known, (symbol, name)


def test_symbols_lead_to_real_functions():
    sources = [path for top in ROOT.glob("*/__init__.py") for path in top.parent.rglob("*.py")]
    known = {name for path in sources for name in definitions(ast.parse(path.read_text("utf-8")))}
    cells = [line.split("|")[-2] for line in PAGES[SYMBOLS].splitlines() if line.startswith("| `")]
    named = set(re.findall(r"`([\w.]+)`", "".join(cells)))
    assert len(named) > 3
    assert named <= known


def test_every_link_leads_somewhere():
    def anchors(path):
        headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}

    for name in PAGES:
        for path, anchor in links(name):
            assert path.exists(), (name, path)
            assert not anchor or anchor in anchors(path), (name, anchor)


@pytest.mark.parametrize("part", ["tutorial", "guides", "reference", "background"])
def test_each_index_links_to_its_pages(part):
    """The site's own table of contents is hidden, and the repository shows none."""
    pages = {path.resolve() for path in (ROOT / "docs" / part).glob("*.md") if path.stem != "index"}
    assert pages <= {path for path, _ in links(f"docs/{part}/index.md")}
