"""Turn closes into returns, by the rule that the reader applies to one whole file.

A return is the log of a close over its series' last one, if at most `max_gap` rows lie between.
`taking` parts a request's days: `appending` takes those after the panel's last, and `revising` the
others, with `track` for the arithmetic of one series.
"""
