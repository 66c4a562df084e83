"""From the linear light of a video's three channels to that of BT.709's, which ordinary screens have."""

import numpy as np

from obvc.bitstream.header import Header
from obvc.media.colour.matrices import ICTCP

D65 = 0.3127, 0.3290
BT709 = (0.640, 0.330), (0.300, 0.600), (0.150, 0.060), D65  # x and y of red, green, blue and white
BT2020 = (0.708, 0.292), (0.170, 0.797), (0.131, 0.046), D65
P3 = (0.680, 0.320), (0.265, 0.690), (0.150, 0.060)
WIDE_GAMUTS = {9: BT2020, 11: (*P3, (0.314, 0.351)), 12: (*P3, D65)}  # by H.273's codes; the rest pass for BT.709
BT2020_TO_LMS = np.array([[1688, 2146, 262], [683, 2951, 462], [99, 309, 3688]]) / 4096  # ITU-R BT.2100, table 7
BRADFORD = np.array([[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]])  # from XYZ


def to_cones(gamut: tuple[tuple[float, float], ...]) -> np.ndarray:
    """Returns what turns RGB into the responses of an eye that is adapted to the gamut's white."""
    cones = BRADFORD @ np.array([(x, y, 1 - x - y) for x, y in gamut]).T
    primaries = cones[:, :3] / cones[:, 3:]
    return primaries * np.linalg.solve(primaries, np.ones(3))


def is_wide(header: Header) -> bool:
    """Whether the channels are far from BT.709's."""
    return header.primaries in WIDE_GAMUTS or header.matrix == ICTCP


def to_bt709_matrix(header: Header) -> np.ndarray:
    """Returns what turns the light of the header's channels into that of BT.709's. White stays white."""
    gamut = WIDE_GAMUTS.get(header.primaries, BT709)
    to_rgb = np.eye(3)
    if header.matrix == ICTCP:
        gamut = BT2020
        to_rgb = np.linalg.inv(BT2020_TO_LMS)
    return np.linalg.solve(to_cones(BT709), to_cones(gamut) @ to_rgb).astype(np.float32)
