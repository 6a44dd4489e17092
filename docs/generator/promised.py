"""What is promised, where that is not simply every member without an underscore."""

_PART = (
    "at_public_cost attached check_members in_section needs_one_member needs_permissions "
    "open_assets open_borrowing open_capital policy_switches"
)

ENGINE_ONLY = {
    "BankingSystem": "with_network",
    "Comparison": "own_figures",
    "Constraint": f"{_PART} acts breach cash_shortfall checked count_step ease install least_cash "
    "must_act name_eased "
    "position reason_to_sell refusal warn",
    "Contract": "counts_units fund_share",
    "Demand": "blend",
    "Event": "duration offset part_of_shock process",
    "Intentions": "borrowed_up_to kept needed offered purchases repaid_above sales shed trades",
    "MarketView": "securities",
    "Orders": "immediate",
    "Population": "at_risk bought endow equip given member_of open_assets open_borrowing "
    "open_capital orders_for parts_of populations public switched_on switches time_orders tradable",
    "PopulationSettings": "member_names",
    "Result": "manifest",
    "Scenario": "changes digest origin parameters plan plugins",
    "Security": "news_sizes",
    "Stage": "assemblies given groups last_step log sectors",
    "Strategy": f"{_PART} acts_last asks_last_resort keeps_to_room raises_own_cash",
    "Sweep": "manifest",
    "Venue": "absorb admit after_quotes amend cleared deals_at_once journal post resting "
    "round_limits round_sizes standing_price take_clearing takes_schedules",
    "reproduction.Statistic": "counted scores",
}
"""Members that the engine's packages share with each other, and that users must not rely on."""

JUDGING = ("judge", "phrase", "rising")
"""Likewise, of every claim and criterion."""

RETURNED = (
    "Attribution BankingSystem Comparison Contracts Explanation Fill Intentions MarketView Orders "
    "Population Reproduction Result ReverseStress Stage StressResult Sweep Venue "
    "reproduction.Evidence reproduction.Runs reproduction.Statistic stability.CriticalValue "
    "stability.Cycle stability.FixedPoint stability.Lyapunov stability.Orbit"
)
"""Classes that marketsim alone makes instances of, so that their constructors may change."""

REACHED = {
    "system": ("clearing.system:System", "clock exchange funding journal ledger market seed"),
    "system.clock": ("clearing.clock:Clock", "next now step through_session"),
    "system.exchange": (
        "clearing.trading.exchange:Exchange",
        "direct_access settle venue_for_schedules",
    ),
    "system.exchange.direct_access()": (
        "clearing.trading.direct_access:DirectAccess",
        "book book_turns limit",
    ),
    "system.exchange.venue_for_schedules()": ("clearing.venues.venue:Venue", "post"),
    "system.funding": ("clearing.credit.funding:Funding", "offer request withdraw"),
    "system.journal": ("clearing.journal:Journal", "note"),
    "system.ledger": ("clearing.bookkeeping.ledger:Ledger", "batch commit positions spendable"),
    "system.ledger.batch()": ("clearing.bookkeeping.batch:Batch", "transfer"),
    "system.market": ("clearing.market_data.market:Market", "index prices references"),
    "MarketView.curve": ("instruments.curve:YieldCurve", ""),
    "MarketView.institutions": ("instruments.view:Institutions", ""),
    "Explanation.failure": ("marketsim.results.manifest:FailedInstitution", ""),
    "backtest_var()": ("marketsim.risk.backtest:Backtest", ""),
    "read_prices()": ("marketsim.inputs.prices:PriceHistory", ""),
}
"""Objects that have no public name: how each is reached, its class, and its members if not all."""
