"""Finds the objects in every frame and follows them, whatever mode codes it. Start reading at `tracker.py`."""
