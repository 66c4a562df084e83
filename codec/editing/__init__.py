"""Cuts and joins files without coding them again."""
