"""The first stage: from paths to the bytes, and the text, of each file."""
