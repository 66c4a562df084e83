"""From an open file to frames, in integers only."""
