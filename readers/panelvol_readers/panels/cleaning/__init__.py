"""The last stage: from quotes to observations."""
