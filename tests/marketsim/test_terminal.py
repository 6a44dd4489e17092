"""No character of a user's names is obeyed by the terminal."""

import io
import sys
import tomllib

import pytest

import marketsim
from command import marketsim_command
from marketsim.cli import terminal

# Clear the screen, go back over the line, begin an 8-bit sequence, and reverse the text.
NAME = "a\x1b[2Jb\rc\x9bd\u202ee"
SHOWN = r"a\u001b[2Jb\u000dc\u009bd\u202ee"
SCENARIO = f"""
description = "{SHOWN}"
steps = 2
populations."{SHOWN}" = {{ type = "passive", cash = 1 }}
events = [{{ type = "default", step = 1, institution = "{SHOWN}" }}]
"""


def assert_escaped(text):
    assert SHOWN in text
    assert not set(text) & set("\x1b\r\x9b\u202e")


@pytest.mark.parametrize(
    "words",
    [
        ("show", "odd.toml"),
        ("show", "odd.toml", "--all"),
        ("run", "odd.toml", "--set", f"{NAME}"),
        ("report", NAME),
    ],
    ids=["a table", "a plain print", "a bad option", "a missing folder"],
)
def test_a_command_escapes_what_it_prints(here, words):
    (here / "odd.toml").write_text(SCENARIO)
    done = marketsim_command(*words)
    assert_escaped(done.out + done.err)


def test_a_run_and_its_explanation_are_escaped_and_the_saved_name_is_not(here):
    (here / "odd.toml").write_text(SCENARIO)
    assert marketsim_command("run", "odd.toml", "--out", "r").status == 0
    assert_escaped(marketsim_command("explain", "r", NAME).out)
    assert marketsim.load("r").failures["institution"].to_list() == [NAME]


def test_an_error_is_escaped_in_python_too():
    with pytest.raises(marketsim.InputError) as info:
        marketsim.run({"populations": {NAME: {"type": "passive", "cash": -1}}})
    assert_escaped(str(info.value))


def test_the_escapes_read_back_as_toml_and_other_text_is_kept(capsys):
    terminal.say(f'name = "{NAME} Crédit بنك 銀行"')
    said = capsys.readouterr().out
    assert "Crédit بنك 銀行" in said
    assert tomllib.loads(said) == {"name": f"{NAME} Crédit بنك 銀行"}


def test_a_table_stays_in_line(capsys):
    terminal.table([NAME, "n"], [[NAME, 1], ["short", 2]])
    header, _, first, second = capsys.readouterr().out.splitlines()[:4]
    assert_escaped(first)
    assert header.rindex("n") == first.rindex("1") == second.rindex("2")


def test_a_bar_is_drawn_with_its_label_escaped_and_so_is_a_warning_above_it(monkeypatch):
    class Screen(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", screen := Screen())
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "200")
    with terminal.escaped_output(), terminal.progress(f"bar {NAME}") as advance:
        advance(1, 2)
        terminal.warn([NAME])
    assert f"bar {SHOWN}" in screen.getvalue()
    assert f"warning: {SHOWN}" in screen.getvalue()
    hide_the_cursor = "\x1b[?25l"
    assert hide_the_cursor in screen.getvalue()
