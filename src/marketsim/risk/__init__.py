"""Value at risk and its backtest, as functions of the user's own returns and positions."""
