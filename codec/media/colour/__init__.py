"""Conversion between YUV and RGB, between gamuts, and from HDR."""
