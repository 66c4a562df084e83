"""Sprites: partition, registration and fitting. Internal."""
