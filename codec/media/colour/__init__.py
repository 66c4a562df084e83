"""Conversion between YUV and RGB, and tone mapping."""
