"""The decisions by rate and distortion: where sprites are tried, which mode wins, and which CRF meets a target."""
