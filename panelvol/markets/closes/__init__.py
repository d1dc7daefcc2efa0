"""A panel keeps closes and corporate actions, and returns are one function of them.

That function is `returns.returns_of`. A request goes one way, in `taking`: `basis` puts it on
the stored closes' basis, and a `window` derives the returns that it touches and commits them.
"""
