"""Many runs: sweeps, comparisons, explanations and reverse stress tests."""
