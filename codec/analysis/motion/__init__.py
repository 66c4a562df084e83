"""Camera motion. Internal."""
