"""A scenario that runs in milliseconds, with a plug-in that misbehaves on request."""

SCENARIO = """
steps = 3
plugins = ["plugin.py"]

[params]
loss = 0.1
debt = 50.0
units = 100
noise = 0.01
trouble = "none"

[assets.abs]
type = "securitised"
volatility = "$noise"

[populations.bank]
type = "passive"
holdings.abs = "$units"

[[contracts]]
type = "loan"
lender = "rest_of_world"
borrower = "bank"
amount = "$debt"

[[events]]
type = "fundamental_shock"
step = 2
asset = "abs"
loss = "$loss"

[[events]]
type = "trouble"
step = 1
what = "$trouble"
"""

PLUGIN = """
import os
import time
from pathlib import Path

import marketsim


class Trouble(marketsim.Event):
    type = "trouble"
    what: str

    def apply(self, stage):
        seed = stage.system.seed
        if self.what == "raise" and seed == 1:
            raise ValueError("on purpose")
        if self.what == "die" and seed == 1:
            os._exit(9)
        if self.what == "die_once" and seed == 1 and not Path("died").exists():
            Path("died").touch()
            os._exit(9)
        if self.what == "count":
            with open("started.log", "a") as log:
                log.write(f"{seed} {os.getpid()}\\n")
            if seed == 29 and Path("hold").exists():
                time.sleep(1)  # Long enough to end its batch.
            while seed >= 30 and Path("hold").exists():
                time.sleep(0.02)


@marketsim.figure
def bank_equity(result):
    return result.balance_sheets.filter(institution="bank")["equity"][-1]
"""


def write(folder):
    (folder / "toy.toml").write_text(SCENARIO)
    (folder / "plugin.py").write_text(PLUGIN)
