"""The data of finished runs, sweeps and tests, and the folders that store them."""
