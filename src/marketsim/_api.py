"""The public names. `marketsim` imports each on first use, so that it starts quickly."""

MODULES = {
    "clearing.accounts": "Permission",
    "clearing.book": "BUY SELL OrderBook",
    "clearing.clock": "Phase",
    "clearing.impact": "average_impact liquidation_cost price_impact",
    "clearing.ledger": "AuditError LedgerError",
    "clearing.venues.venue": "Close Fills Orders Venue",
    "clearing.volatility": "ewma_covariance",
    "institutions.population": "Population PopulationSettings",
    "institutions.var": "expected_shortfall value_at_risk",
    "instruments.contracts": "Contract Contracts",
    "instruments.errors": "InputError",
    "instruments.securities": "Security",
    "instruments.terms": "AssetName Terms",
    "instruments.view": "MarketView",
    "marketsim.results.result": "Result load",
    "marketsim.scenario.scenario": "Scenario",
    "marketsim.script.event": "Event",
    "marketsim.script.stage": "Stage",
    "marketsim.simulation": "Simulation run",
}
