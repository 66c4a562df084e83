"""Any input as timed pictures. Start reading at source.py."""
