"""Panoramas, masks and cut-outs for users. Internal."""
