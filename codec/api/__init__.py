"""The public functions and classes, and their options. Only the names that `obvc` exports are public."""
