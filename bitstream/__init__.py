"""Bytes to and from plain records. Internal; docs/format.md is the specification."""
