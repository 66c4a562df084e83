"""Masks at their best: outlines that follow the objects' edges and hold steady over time."""

import numpy as np

from ..bitstream.masks import write_masks
from ..shot import Shot
from ..sprites.model import Scene

OUTLINE_AREA = 600_000  # pixels; larger frames are halved until they fit, and their outlines enlarged


def outlines(shot, scene, chain):
    return


def coded_outlines(shot: Shot, scene: Scene, chain: np.ndarray) -> bytes:
    return write_masks(outlines(shot, scene, chain))
