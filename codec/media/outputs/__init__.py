"""Decoded frames into files, which appear only when they are whole."""
