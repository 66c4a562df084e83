"""The page of `obvc report`."""
