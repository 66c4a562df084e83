"""Between HDR signals and pictures for an ordinary screen. Both are RGB, from 0 to 1."""

import numpy as np

LINEAR, PQ, HLG = 8, 16, 18  # transfers, by their codes in H.273
BT2020 = 9  # primaries, likewise
WHITE_NITS = 203  # of a sheet of paper in HDR video; ITU-R BT.2408
HLG_PEAK_NITS, HLG_GAMMA = 1000, 1.2
KNEE = 0.5  # of that white; all brighter light is squeezed into what is left
BT2020_TO_BT709 = np.array([[1.6605, -0.5876, -0.0728], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1187]], "f")
STEPS = 4096
SIGNALS = np.linspace(0, 1, STEPS)


def is_hdr(transfer: int) -> bool:
    return transfer in (PQ, HLG)


def light_table(transfer: int) -> np.ndarray:
    """Returns the light of each signal, with white at 1. See ITU-R BT.2100."""
    if transfer == PQ:
        root = SIGNALS ** (32 / 2523)
        nits = 10_000 * ((root - 107 / 128).clip(0) / (2413 / 128 - 2392 / 128 * root)) ** (8192 / 1305)
    else:
        upper = (np.exp((SIGNALS - 0.55991073) / 0.17883277) + 0.28466892) / 12
        nits = HLG_PEAK_NITS * np.where(SIGNALS <= 0.5, SIGNALS**2 / 3, upper) ** HLG_GAMMA
    return (nits / WHITE_NITS).astype(np.float32)


def srgb_of(light: np.ndarray) -> np.ndarray:
    light = light.clip(0, 1)
    return np.where(light < 0.0031308, 12.92 * light, 1.055 * light ** np.float32(1 / 2.4) - 0.055)


def brightest(light: np.ndarray) -> np.ndarray:
    """Returns each pixel's largest channel, but at least the knee. Scaling by that keeps hues."""
    return np.maximum(np.maximum(light[..., :1], light[..., 1:2]), np.maximum(light[..., 2:], KNEE))


def tone_mapped(signal: np.ndarray, transfer: int, primaries: int) -> np.ndarray:
    light = light_table(transfer)[(signal * (STEPS - 1) + 0.5).astype(np.int16)]
    light = light @ BT2020_TO_BT709.T if primaries == BT2020 else light
    peak = brightest(light)
    squeezed = 1 - (1 - KNEE) ** 2 / (peak + 1 - 2 * KNEE)
    return srgb_of(light * (squeezed / peak))


def tone_unmapped(picture: np.ndarray, transfer: int, primaries: int) -> np.ndarray:
    """Undoes `tone_mapped`, so that a picture can be put into HDR video."""
    light = np.interp(picture, srgb_of(SIGNALS**2), SIGNALS**2).clip(0, 0.98)
    squeezed = brightest(light)
    light *= ((1 - KNEE) ** 2 / (1 - squeezed) - 1 + 2 * KNEE) / squeezed
    light = light @ np.linalg.inv(BT2020_TO_BT709).T if primaries == BT2020 else light
    return np.interp(light, light_table(transfer), SIGNALS)
