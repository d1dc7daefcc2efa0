"""The data folder: the journal, which is the only truth, and the snapshots."""
