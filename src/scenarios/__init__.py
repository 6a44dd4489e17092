"""What ships ready to run. Each scenario is an entry point that names its file."""

from pathlib import Path

_HERE = Path(__file__).parent

CREDIT_CRUNCH = _HERE / "credit_crunch.toml"
DEBT_MARKET = _HERE / "debt_market.toml"
REPO_RUN = _HERE / "repo_run.toml"
