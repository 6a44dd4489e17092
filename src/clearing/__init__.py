"""How things change hands: the ledger, venues, margin, payments and defaults."""
