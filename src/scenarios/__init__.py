"""What ships ready to run. Each scenario is an entry point that names its file."""

from pathlib import Path

_HERE = Path(__file__).parent

BANK_RUN = _HERE / "bank_run.toml"
BASEL_CYCLE = _HERE / "basel_cycle.toml"
CCP_DEFAULT = _HERE / "ccp_default.toml"
CREDIT_CRUNCH = _HERE / "credit_crunch.toml"
DASH_FOR_CASH = _HERE / "dash_for_cash.toml"
DEBT_MARKET = _HERE / "debt_market.toml"
FAMILY_OFFICE = _HERE / "family_office.toml"
GILT_CRISIS = _HERE / "gilt_crisis.toml"
LEVERAGE_CYCLE = _HERE / "leverage_cycle.toml"
LEVERAGE_CYCLE_REDUCED = _HERE / "leverage_cycle_reduced.toml"
ORDER_FLOW = _HERE / "order_flow.toml"
REPO_RUN = _HERE / "repo_run.toml"
SLOW_FAST = _HERE / "slow_fast.toml"
SYSTEM_WIDE = _HERE / "system_wide.toml"
