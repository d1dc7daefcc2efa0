"""Read files as people save them: `opening` gives bytes, and `parsing` tables of text.

`panels` makes observations of those tables, and `holdings` makes books.
"""
