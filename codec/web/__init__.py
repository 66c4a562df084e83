"""The player's server, and the folder that `obvc publish` writes."""
