"""From a window of frames to segments: the modes, the choice between them, and rate control."""
