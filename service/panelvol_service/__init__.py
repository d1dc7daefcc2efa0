"""The HTTP service: routes, the journal, recovery and the dashboard."""
