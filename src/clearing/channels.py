"""The switches of the four contagion channels."""

from instruments.terms import Terms


class Channels(Terms):
    price_impact: bool = True
    """When off, the rest of the world buys forced sales at the fundamental value."""
    haircuts: bool = True
    """When off, haircuts stay at their opening values."""
    funding_withdrawal: bool = True
    """When off, lenders roll over whatever is due."""
    counterparty_loss: bool = True
    """When off, the rest of the world makes creditors whole."""
