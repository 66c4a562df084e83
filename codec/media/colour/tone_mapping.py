"""Between a video's signal and the picture for an ordinary screen. Both are from 0 to 1."""

import numpy as np

from obvc.bitstream.header import Header
from obvc.media.colour.matrices import ICTCP
from obvc.media.colour.transfers import HLG, PQ, SRGB, is_hdr, to_light, to_signal

D65 = 0.3127, 0.3290
BT709 = (0.640, 0.330), (0.300, 0.600), (0.150, 0.060), D65  # x and y of red, green, blue and white
BT2020 = (0.708, 0.292), (0.170, 0.797), (0.131, 0.046), D65
P3 = (0.680, 0.320), (0.265, 0.690), (0.150, 0.060)
WIDE_GAMUTS = {9: BT2020, 11: (*P3, (0.314, 0.351)), 12: (*P3, D65)}  # by H.273's codes; the rest pass for BT.709
BT2020_TO_LMS = np.array([[1688, 2146, 262], [683, 2951, 462], [99, 309, 3688]]) / 4096  # ITU-R BT.2100, table 7
BRADFORD = np.array([[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]])  # from XYZ

WHITE_NITS = 203  # of a sheet of paper in HDR video; ITU-R BT.2408
PEAK_NITS = {PQ: 10_000, HLG: 1000}
HLG_GAMMA = 1.2  # of a screen with that peak
KNEE = 0.5  # of that white; all brighter light is squeezed into what is left
BRIGHTEST_UNMAPPED = 0.98  # of a screen's white, which itself stands for infinite light
LUMINANCE = np.array([[0.2126], [0.7152], [0.0722]], np.float32)  # of BT.709's channels
DARKEST = 1e-12  # luminance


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


def needs_mapping(header: Header) -> bool:
    """Whether an ordinary screen would show the signal wrongly."""
    return is_hdr(header.transfer) or is_wide(header)


def with_gamma(light: np.ndarray, gamma: float) -> np.ndarray:
    """Raises the luminance to a power, and keeps hue and saturation. This is HLG's OOTF; ITU-R BT.2100, table 5."""
    return light * np.maximum(light @ LUMINANCE, DARKEST) ** (gamma - 1)


def brightest(light: np.ndarray) -> np.ndarray:
    """Returns each pixel's largest channel, but at least the knee. Scaling by that keeps hues."""
    return np.maximum(np.maximum(light[..., :1], light[..., 1:2]), np.maximum(light[..., 2:], KNEE))


def squeezed(light: np.ndarray) -> np.ndarray:
    peak = brightest(light)
    return light * ((1 - (1 - KNEE) ** 2 / (peak + 1 - 2 * KNEE)) / peak)


def unsqueezed(light: np.ndarray) -> np.ndarray:
    light = np.minimum(light, BRIGHTEST_UNMAPPED)
    peak = brightest(light)
    return light * (((1 - KNEE) ** 2 / (1 - peak) - 1 + 2 * KNEE) / peak)


def to_screen(signal: np.ndarray, header: Header) -> np.ndarray:
    """Returns the picture with BT.709's primaries. HDR is tone-mapped to sRGB, and SDR keeps its own curve."""
    transfer = header.transfer
    light = to_light(signal, transfer) @ to_bt709_matrix(header).T
    if not is_hdr(transfer):
        return to_signal(light, transfer)
    if transfer == HLG:
        light = with_gamma(light, HLG_GAMMA)
    return to_signal(squeezed(light * (PEAK_NITS[transfer] / WHITE_NITS)), SRGB)


def from_screen(picture: np.ndarray, header: Header) -> np.ndarray:
    """Undoes `to_screen`, so that a picture can be put into the video."""
    transfer = header.transfer
    if is_hdr(transfer):
        light = unsqueezed(to_light(picture, SRGB)) * (WHITE_NITS / PEAK_NITS[transfer])
    else:
        light = to_light(picture, transfer)
    if transfer == HLG:
        light = with_gamma(light, 1 / HLG_GAMMA)
    return to_signal(light @ np.linalg.inv(to_bt709_matrix(header)).T, transfer)
