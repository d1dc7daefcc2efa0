"""The second stage: from bytes to tables, each with a header and dated rows."""
