"""Between a video's signal and the picture for an ordinary screen. Both are from 0 to 1."""

import numpy as np

from obvc.bitstream.header import Header
from obvc.media.colour.primaries import is_wide, to_bt709_matrix
from obvc.media.colour.transfers import HLG, PQ, SRGB, is_hdr, to_light, to_signal

WHITE_NITS = 203  # of a sheet of paper in HDR video; ITU-R BT.2408
PEAK_NITS = {PQ: 10_000, HLG: 1000}
HLG_GAMMA = 1.2  # of a screen with that peak
KNEE = 0.5  # of that white; all brighter light is squeezed into what is left
BRIGHTEST_UNMAPPED = 0.98  # of a screen's white, which itself stands for infinite light
LUMINANCE = np.array([[0.2126], [0.7152], [0.0722]], np.float32)  # of BT.709's channels
DARKEST = 1e-12  # luminance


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
