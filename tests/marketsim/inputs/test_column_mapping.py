"""--column, and the advice that suggests it."""

import shlex

import pytest

from command import marketsim_command
from instruments.errors import InputError
from marketsim import ReadOptions, read_banking_system

BANKS = "bank,total_assets,equity,{}\nAsh,100,8,10\nBirch,80,5,12\nCedar,60,4,9\n"


@pytest.mark.parametrize(
    ("heading", "mapped"),
    [
        ("Interbank", ["interbank_assets", "interbank_liabilities"]),
        ("interbank_assets", ["interbank_liabilities"]),
    ],
)
def test_one_column_is_read_as_two_of_ours(save, heading, mapped):
    reading = ReadOptions(columns=dict.fromkeys(mapped, heading))
    system = read_banking_system(save("banks.csv", BANKS.format(heading)), reading=reading)
    assert system.unplaced_assets.tolist() == system.unplaced_liabilities.tolist() == [10, 12, 9]
    assert any(f"both read from the column {heading}" in each for each in system.assumptions)


def test_a_column_that_may_be_negative_as_one_may_not_as_the_other(save):
    path = save("banks.csv", "bank,total_assets,equity\nAsh,100,-8\n")
    with pytest.raises(InputError, match="'-8' is negative"):
        read_banking_system(path, reading=ReadOptions(columns={"cash": "equity"}))


@pytest.mark.parametrize("heading", ["Owners' equity ($)", "equity&reserves", "equity;net"])
def test_advice_for_a_missing_column_can_be_pasted(save, heading):
    path = save("banks.csv", f'bank,total_assets,"{heading}"\nAsh,100,8\nBirch,80,5\n')
    command = ("stress", "--banks", path, "--out", "out")
    error = marketsim_command(*command).err
    words = shlex.shlex(error[error.index("--column") :], posix=True, punctuation_chars=True)
    words.whitespace_split = True
    assert marketsim_command(*command, *words).status == 0


def test_advice_for_a_misspelt_column_can_be_pasted(save):
    path = save("banks.csv", BANKS.format("short-term debt's"))
    (warning,) = (each for each in read_banking_system(path).warnings if "--column" in each)
    _, pair = shlex.split(warning[warning.index("--column") :])
    reading = ReadOptions(columns=dict([pair.split("=")]))
    assert read_banking_system(path, reading=reading).short_term_debt.tolist() == [10, 12, 9]
