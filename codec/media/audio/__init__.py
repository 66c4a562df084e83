"""Audio into a file's chunks and out again."""
