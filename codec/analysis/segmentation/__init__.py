"""Telling moving objects from the background. Internal."""
