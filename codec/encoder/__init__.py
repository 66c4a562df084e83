"""From frames to records. Internal."""
