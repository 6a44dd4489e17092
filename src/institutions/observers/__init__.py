"""Summary figures and stop rules, which watch a population and decide nothing for it."""
