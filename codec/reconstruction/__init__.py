"""From records to frames, in integers only. Internal."""
