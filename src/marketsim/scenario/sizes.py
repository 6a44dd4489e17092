"""Sizes that each pass by themselves, and together would not fit in memory."""

from instruments.errors import InputError
from instruments.sizes import MOST_CONTRACTS, MOST_NUMBERS, check_size
from marketsim.scenario.problems import Problems
from marketsim.scenario.schema import Plan
from marketsim.scenario.toml_file import Place

MOST_ASSETS = 5_000


def check_sizes(plan: Plan, problems: Problems) -> None:
    def check(place: Place, count: int, most: int, what: str, mend: str) -> bool:
        try:
            check_size(count, most, what, mend)
        except InputError as error:
            problems.add(place, str(error))
        return count <= most

    counts = {key: settings.count for key, (_, settings) in plan.populations.items()}
    # The asset that stands for the rest of a table's balance sheets is not one of its holdings.
    assets = len(plan.assets.keys() - {plan.given and plan.given.settings.other_assets})
    members, market = sum(counts.values()), plan.settings.market
    what = f"the holdings of {members:,} institutions in {assets:,} assets"
    check(("assets",), members * assets, MOST_NUMBERS, what, "lower a count")
    for key in ("history", "sale_horizon"):
        what = f"the steps kept for {assets:,} assets"
        check(("market", key), getattr(market, key) * assets, MOST_NUMBERS, what, "lower it")
    contracts = 0
    for key, each in plan.contracts.items():
        contracts += counts.get(each.placement.lender, 1) * counts.get(each.placement.borrower, 1)
        what = "with one for each lender and each borrower, the contracts"
        mend = "name one institution on a side, or lower a count"
        if not check(("contracts", key), contracts, MOST_CONTRACTS, what, mend):
            break
    problems.stop_if_any()
