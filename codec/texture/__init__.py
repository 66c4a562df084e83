"""The block codecs that carry sprites and layer. Internal."""
