"""The README and the tutorials, followed to the letter in an empty folder."""

import os
import sys
from pathlib import Path

import pytest

from installing import EXAMPLES
from pages import ROOT, blocks, follow, run_python

TUTORIALS = ROOT / "docs/tutorials"


@pytest.mark.slow
@pytest.mark.report
def test_the_readme(here):
    # These need a package index, and the last would run this test again. `.ci/run` installs the
    # wheel, and runs `make test`.
    assert follow(ROOT / "README.md") == [
        "pip install /path/to/marketsim",
        "make run",
        "make test",
        "make test-all",
    ]
    assert (here / "run/report.html").is_file()


@pytest.mark.slow
@pytest.mark.report
@pytest.mark.parametrize("name", ["script-a-crisis.md", "stress-test-your-banks.md"])
def test_a_tutorial(name, here):
    assert follow(TUTORIALS / name) == []


@pytest.mark.slow
def test_the_page_on_stepping(here):
    assert follow(ROOT / "docs/stepping.md") == []


@pytest.mark.slow
@pytest.mark.report
def test_the_tutorial_on_instruments(here, monkeypatch):
    page, swap = TUTORIALS / "add-an-instrument.md", here / "credit_default_swap.py"
    # Bytecode from the same second could hide the edit.
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def leave_out_the_year_fraction():
        sound = swap.read_text()
        swap.write_text(sound.replace(" * market.year_fraction\n\n", "\n\n"))
        with pytest.raises(AssertionError) as info:
            run_python(next(each.text for each in blocks(page) if "testing.check" in each.text))
        swap.write_text(sound)
        return f"AssertionError: {info.value}".replace(f"{here}{os.sep}", "")

    # It would change the tests' environment. `swap_package` installs the same files in a folder.
    assert follow(page, {"AssertionError": leave_out_the_year_fraction}) == ["pip install ."]
    for name in ("credit_default_swap.py", "insurer.toml", "pyproject.toml"):
        assert (here / name).read_text() == (EXAMPLES / "credit-default-swap" / name).read_text()


@pytest.mark.parametrize(
    "text",
    [
        "```python\nprint(12.5)\n```\n\n```text\n2.5\n```\n",
        "```python\nprint(1)\n```\n\n```python\nprint(2)\n```\n\n```text\n1\n```\n",
        "```sh\nmarketsim check missing.toml\n```\n",
        "```sh\nmarketsim --version\n```\n\n```text\nerror: none\n```\n",
        "A file with no name:\n\n```toml\nsteps = 1\n```\n",
    ],
)
def test_a_false_page_is_caught(text, here):
    (page := Path("page.md")).write_text(text)
    with pytest.raises(AssertionError, match=r"page\.md, line"):
        follow(page)
