"""FFmpeg's frames, packets, files and errors, as the other subjects need them."""
