"""From frames to a scene: camera motion, sprites and objects. It knows nothing of options or of the encoder."""
