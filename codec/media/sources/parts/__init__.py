"""A recording in several files: a list of them, a folder or a playlist."""
