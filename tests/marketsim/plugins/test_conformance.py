"""Each broken type is a sound one with a line or two changed, and has that fault alone."""

import re
import runpy

import pytest

import marketsim
from installing import EXAMPLES

FORWARD = """import random
import numpy as np
import marketsim

SEEN = {}

class Forward(marketsim.Contract):
    type = "forward"
    asset: marketsim.AssetName
    strike: float = 1.0
    term: int = 20

    @classmethod
    def value(cls, c, m):
        return c.notional * (m.prices[c["asset"]] - c["strike"])

    @classmethod
    def flows(cls, c, m):
        return 0 * c.notional

    @classmethod
    def close_out(cls, c, m):
        return c.notional * 0
"""
NOTE = """import math
import marketsim

class Note(marketsim.Security):
    type = "note"

    def value(self, worth, m):
        return worth * (m.step < 30)

    def income(self, fundamental, m):
        return self.price * (m.step == 30)

    accrues = True
"""
PRICE, STRIKE, FLOWS = 'm.prices[c["asset"]]', 'c["strike"]', "return 0 * c.notional"
GAIN, CLOSE_OUT = f"({PRICE} - {STRIKE})", "return c.notional * 0"
SOURCES = {"Forward": FORWARD, "Note": NOTE}
TERMS = {
    "Forward": {"asset": "stock"},
    "Note": {},
    "CreditDefaultSwap": {"bond": "bond", "issuer": "firm", "premium": 0.01},
    "Perpetual": {},
    "Window": {"depth": 1000},
    "BargainHunter": {"asset": "stock"},
    "Momentum": {"asset": "stock"},
    "Levy": {"institution": "bank", "share": 0.1},
    "RiskWeightedCapital": {"weights": {"stock": 1.0}, "act_below": 2.0},
}
for file in EXAMPLES.glob("*/*.py"):
    SOURCES[file.stem.title().replace("_", "")] = file.read_text()


def method(name, body, arguments="c, m"):
    return (
        CLOSE_OUT,
        f"{CLOSE_OUT}\n\n    @classmethod\n    def {name}(cls, {arguments}):\n        {body}",
    )


def load(folder, name, old="", new=""):
    assert old in SOURCES[name]
    (file := folder / "mine.py").write_text(
        SOURCES[name].replace(old, new) if old else SOURCES[name]
    )
    return runpy.run_path(str(file))[name]


@pytest.mark.parametrize("name", SOURCES)
def test_a_sound_type_passes(tmp_path, name):
    marketsim.testing.check(load(tmp_path, name), TERMS[name])


BROKEN = [
    ("Forward", GAIN, "np.nan", "def value", "returns NaN at the opening"),
    (
        "Forward",
        CLOSE_OUT,
        "return c.notional / m.rate",
        "def close_out",
        "infinite value when rates",
    ),
    (
        "Forward",
        CLOSE_OUT,
        f"return c.notional * np.sqrt({PRICE} - 0.01)",
        "def close",
        "worthless",
    ),
    (
        "Forward",
        CLOSE_OUT,
        "return c.notional / c.notional * c.notional",
        "def close",
        "notional of 0",
    ),
    ("Forward", FLOWS, "return 0.0", "def flows", "one entry for each of its 2 contracts"),
    ("Forward", FLOWS, "return c.notional[:, None]", "def flows", "must return an array"),
    ("Forward", FLOWS, "return m.prizes", "m.prizes", "raises an error at the opening: Attrib"),
    ("Forward", FLOWS, f"m.prices[1] = 2; {FLOWS}", "= 2;", "changes its input"),
    (
        "Forward",
        CLOSE_OUT,
        f"object.__setattr__(m, 'rate', 0.5); {CLOSE_OUT}",
        "def close_out",
        "changes its input",
    ),
    ("Forward", CLOSE_OUT, "return c.notional * random.random()", "def close", "two answers"),
    (
        "Forward",
        CLOSE_OUT,
        "return c.notional * SEEN.setdefault('first', m.prices[1])",
        "def close_out",
        "keeps state",
    ),
    (
        "Forward",
        CLOSE_OUT,
        "cls._low = min(getattr(cls, '_low', 9), m.prices[1]); return c.notional * cls._low",
        "def close_out",
        "keeps state",
    ),
    ("Forward", STRIKE, f"{STRIKE}[0]", "def value", "depends on the order"),
    ("Forward", STRIKE, f"{STRIKE}.mean()", "def value", "depends on which other contracts"),
    ("Forward", f"c.notional * {GAIN}", GAIN, "def value", "does not scale with the notional"),
    (
        "Forward",
        FLOWS,
        "return c.notional * 0.02",
        "def flows",
        "2.00% of the notional in step after",
    ),
    (
        "Forward",
        FLOWS,
        'return cls.value(c, m) * (m.step == c["matures"])',
        "def flows",
        "so it is paid twice",
    ),
    ("Forward", GAIN, f'{GAIN} * (m.step < c["matures"])', "def value", "from -30% to 0% in step"),
    ("Forward", GAIN, f"{GAIN} * (m.step < 6)", "def value", "come or go without a flow"),
    ("Forward", *method("margin", "return cls.value(c, m)"), "def margin", "is negative when"),
    ("Forward", *method("ends", "return c['strike'] * 0.5"), "def ends", "true or false"),
    (
        "Forward",
        "    term: int = 20\n",
        "    term: int = 20\n    def struck(self, m):\n        pass\n",
        "def struck",
        "must return its terms",
    ),
    ("Forward", "term: int = 20", "dates: list[int] = [1]", "class ", "make it a number"),
    (
        "Forward",
        CLOSE_OUT,
        "return c.notional / (m.step != 4 or not m.institutions.failed[c['lender']].any())",
        "def close_out",
        "in a run in which prices fall and its lender defaults",
    ),
    (
        "Forward",
        CLOSE_OUT,
        "return c.notional / (m.step != 4 or not m.institutions.failed[c['borrower']].any())",
        "def close_out",
        "its borrower defaults",
    ),
    (
        "CreditDefaultSwap",
        "return -contracts.notional *",
        "return cls.value(contracts, market) * cls.ends(contracts, market) - contracts.notional *",
        "def flows",
        "institution that it names has failed, so it is paid twice",
    ),
    (
        "Note",
        "worth * (m.step < 30)",
        "worth / abs(m.rate) * 0.03 * (m.step < 30)",
        "worth /",
        "ZeroDiv",
    ),
    ("Note", "worth * (m.step < 30)", "(2 * worth - 1) * (m.step < 30)", "def value", "negative"),
    ("Note", "self.price * (m.step == 30)", "math.nan", "def income", "returns NaN"),
    ("Note", "self.price * (m.step == 30)", "[0.0]", "def income", "must return one number"),
    ("Note", "self.price * (m.step == 30)", "0.0", "def value", "from 100% to 0% in step 30"),
    ("Note", "m.step == 30", "m.step >= 30", "def income", "pay a redemption once"),
    ("Note", "accrues = True", "", "class ", "say so with accrues = True"),
    (
        "Perpetual",
        "return worth *",
        "self._high = max(worth, getattr(self, '_high', 0))\n        return self._high *",
        "def value",
        "keeps state",
    ),
    ("Perpetual", " * market.year_fraction", "", "def income", "multiply a yearly rate"),
    (
        "Perpetual",
        "* market.year_fraction",
        "* 20 * (market.step == 9)",
        "def income",
        "still has it",
    ),
    (
        "Window",
        "price, abs(units)",
        "price, 2 * abs(units)",
        "def take_",
        "100 units of an order for 50",
    ),
    ("Window", "marketsim.NO_ORDER", "key", "def take_fills", "does not balance"),
    ("Window", "units * (limit - price) >= 0", "True", "def take_fills", "past its limit"),
    (
        "Window",
        "self.fills, []\n",
        "self.fills, self.fills\n",
        "def take_",
        "units of an order for",
    ),
    ("Window", "key, marketsim.NO_ORDER", "marketsim.NO_ORDER, key", "def take_", "is not open"),
    ("Window", "        self.orders = {}\n", "", "def remaining", "but its fills leave 0"),
    ("Window", "if key not in ids", "", "def cancel", "leaves an order open"),
    ("Window", "Close(price *", "Close(-price *", "def close", "finite price above zero"),
    ("Window", "units * (limit - price) >= 0", "False", "def take_fills", "fills nothing"),
    ("BargainHunter", "self.spare_cash", "float(self.spare_cash[2])", "self.send", "has nothing"),
    (
        "BargainHunter",
        "self.spare_cash",
        "self.spare_cash * self.active / self.active",
        "self.send",
        "not a number",
    ),
    ("Momentum", "self._offered = 0.0", "self._offered = float('nan')", "def figures", "gives nan"),
    (
        "Momentum",
        "self._offered = 0.0",
        "import random; self._offered = random.random()",
        "class ",
        "two results",
    ),
    ("Levy", "system.journal.note", "dict(a=1) or print", "def apply", "leaves no trace"),
    ("Levy", "self.share * ledger", "20 * self.share * ledger", "ledger.commit", "LedgerError"),
    (
        "Levy",
        "amounts = self.share",
        "Levy.count = getattr(Levy, 'count', 0) + 1\n        amounts = self.share / Levy.count",
        "class ",
        "keeps state from run to run",
    ),
]


@pytest.mark.parametrize(("name", "old", "new", "line", "said"), BROKEN, ids=[b[4] for b in BROKEN])
def test_a_fault_is_told_with_its_line(tmp_path, name, old, new, line, said):
    found = marketsim.testing.faults(load(tmp_path, name, old, new), TERMS[name])
    source = (tmp_path / "mine.py").read_text()
    number = source[: source.index(line)].count("\n") + 1
    places = {each.partition(": ")[0] for each in found}
    assert places == {f"{tmp_path / 'mine.py'}, line {number}"}, found
    assert any(said in each for each in found), found


def test_all_faults_are_told_at_once(tmp_path):
    old, new = method("margin", "return -c.notional")
    kind = load(tmp_path, "Forward", old, new.replace(old, "return c.notional * np.inf"))
    with pytest.raises(AssertionError) as info:
        marketsim.testing.check(kind, TERMS["Forward"])
    told = re.findall(r"has \d faults|Forward\.\w+", str(info.value))
    assert told == ["has 2 faults", "Forward.margin", "Forward.close_out"]


def test_an_option_is_not_faulted_for_its_time_decay_nor_a_cache_for_being_state(tmp_path):
    decay = 'SEEN.setdefault(m.step, 0.02) * np.sqrt(c["matures"] - m.step)'
    kind = load(tmp_path, "Forward", GAIN, f"(np.maximum({GAIN}, 0) + {decay})")
    assert marketsim.testing.faults(kind, TERMS["Forward"]) == []


def test_a_share_that_redeems_more_than_is_asked_is_told():
    class Share(marketsim.Contract):
        type = "share"
        funded = residual = True

        @classmethod
        def value(cls, contracts, market):
            return contracts.notional

        @classmethod
        def redeem(cls, contracts, asked, market):
            return contracts.notional, contracts.notional

    (fault,) = marketsim.testing.faults(Share)
    assert "Share.redeem redeems more than was asked" in fault


@pytest.mark.parametrize(
    ("kind", "terms", "said"),
    [
        (int, {}, "cannot be checked"),
        (marketsim.Contract, {}, "name itself"),
        (None, {"asset": "a", "strik": 1}, "did you mean 'strike'"),
        (None, {}, "asset: is missing"),
        (None, ["asset"], "write each as a dict"),
    ],
)
def test_a_bad_request_is_bad_input_and_not_a_fault(tmp_path, kind, terms, said):
    with pytest.raises(marketsim.InputError, match=said):
        marketsim.testing.faults(kind or load(tmp_path, "Forward"), terms)
