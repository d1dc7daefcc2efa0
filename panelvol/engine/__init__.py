"""A panel: its ledger, what each model has made of it, and which function answers each query."""
