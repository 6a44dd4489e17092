"""Every page's links and scenarios, and the lists that the manual says are whole."""

import re
import tomllib
from collections import Counter
from pathlib import Path

import pytest

from command import marketsim_command
from institutions.parts import Observer, Opening, Part
from marketsim.results.tables import SCHEMAS
from marketsim.scenario.registry import built_in
from pages import FENCE, PAGES, ROOT, blocks, write_files


def named(page):
    return page.relative_to(ROOT).as_posix()


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def links(page):
    text = re.sub(r"`[^`\n]*`", "", prose(page))
    targets = re.findall(r"\]\(([^)\s]+)\)", text) + re.findall(r"^\[.+\]: (\S+)$", text, re.M)
    relative = (each.partition("#") for each in targets if not re.match("https?://", each))
    return [((page.parent / path).resolve() if path else page, at) for path, _, at in relative]


def anchors(page):
    """As GitHub makes them: a repeated heading is numbered."""
    headings = re.findall(r"^#+ (.+)$", prose(page), re.M)
    slugs = Counter(re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings)
    return {*slugs, *(f"{slug}-{n}" for slug, count in slugs.items() for n in range(1, count))}


def scenarios(page):
    """The TOML blocks that are a whole scenario, and not a part of one."""
    tables = ((each, tomllib.loads(each.text)) for each in blocks(page) if each.language == "toml")
    return [block for block, keys in tables if {"extends", "description"} & set(keys)]


def code_words(text):
    return {word for code in re.findall(r"`([^`\n]+)`", text) for word in re.findall(r"\w+", code)}


@pytest.mark.parametrize("page", PAGES, ids=named)
def test_links_resolve(page):
    broken = [
        f"{target}#{anchor}"
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []


def test_the_readme_leads_to_every_page():
    reached = {target for target, _ in links(ROOT / "README.md")}
    assert [named(page) for page in PAGES[1:] if page not in reached] == []


def test_the_pages_that_the_source_names_exist():
    files = [*ROOT.glob("src/**/*.py"), *ROOT.glob("src/**/*.toml")]
    texts = (each.read_text(encoding="utf-8") for each in files)
    cited = {name for text in texts for name in re.findall(r"docs/[\w/-]+\.md", text)}
    assert cited
    assert cited - set(map(named, PAGES)) == set()


@pytest.mark.parametrize("page", [each for each in PAGES if scenarios(each)], ids=named)
def test_whole_scenarios_are_valid(page, here):
    write_files(page)
    # The user's own price history, which one example reads.
    Path("sp500.csv").write_text("date,Close\n2008-09-12,100\n2008-09-15,95\n2008-09-16,97\n")
    if "system.xlsx" in page.read_text(encoding="utf-8"):
        marketsim_command("example", "system.xlsx")
    for block in scenarios(page):
        Path("block.toml").write_text(block.text, encoding="utf-8")
        status, _, error = marketsim_command("check", "block.toml")
        assert status == 0, f"{block.place}: {error}"


def test_every_table_is_listed_with_its_columns():
    text = prose(ROOT / "docs/results.md")
    for name, columns in SCHEMAS.items():
        assert f"| `{name}` | `{', '.join(columns)}` |" in text


def test_every_kind_of_event_that_the_source_spells_out_is_listed():
    texts = (each.read_text(encoding="utf-8") for each in ROOT.glob("src/**/*.py"))
    call = re.compile(r'(?:journal\.note|journal\.note_by_pair|\._note)\(\s*"(\w+)"')
    kinds = {kind for text in texts for kind in call.findall(text)}
    assert {"failure", "margin_call"} < kinds
    assert kinds - code_words(prose(ROOT / "docs/results.md")) == set()


def test_the_guides_name_every_built_in_type():
    text = prose(ROOT / "docs/scenario-files.md") + prose(ROOT / "docs/instruments.md")
    text += prose(ROOT / "docs/institutions.md")
    # The reference alone lists openings, observers, and the parts of the papers' presets.
    kinds = [kind for kind in built_in() if not issubclass(kind, Opening | Observer)]
    general = (k for k in kinds if not (issubclass(k, Part) and "scenarios" in k.__module__))
    assert {kind.type for kind in general} - code_words(text) == set()
