"""`obvc demo`: what obvc does, shown on clips that it makes itself."""
