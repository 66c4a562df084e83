"""Between signals, from 0 to 1, and linear light."""

from functools import cache

import numpy as np

LINEAR, SRGB, PQ, HLG = 8, 13, 16, 18  # transfers, by their codes in H.273
SDR_GAMMA = 2.4  # of a screen; ITU-R BT.1886
STEPS = 1 << 16


def is_hdr(transfer: int) -> bool:
    return transfer in (PQ, HLG)


@cache
def light_table(transfer: int) -> np.ndarray:
    """Returns the light of each step, from 0 to 1. That of HLG is the scene's, and any other the screen's.

    See ITU-R BT.2100, tables 4 and 5.
    """
    signals = np.linspace(0, 1, STEPS)
    if transfer == PQ:
        root = signals ** (32 / 2523)
        light = ((root - 107 / 128).clip(0) / (2413 / 128 - 2392 / 128 * root)) ** (8192 / 1305)
    elif transfer == HLG:
        upper = (np.exp((signals - 0.55991073) / 0.17883277) + 0.28466892) / 12
        light = np.where(signals <= 0.5, signals**2 / 3, upper)
    elif transfer == SRGB:
        light = np.where(signals <= 0.04045, signals / 12.92, ((signals + 0.055) / 1.055) ** 2.4)
    else:
        light = signals**SDR_GAMMA
    return light.astype(np.float32)


def to_light(signal: np.ndarray, transfer: int) -> np.ndarray:
    return light_table(transfer)[(signal * (STEPS - 1) + 0.5).astype(np.uint16)]


def to_signal(light: np.ndarray, transfer: int) -> np.ndarray:
    """Undoes `to_light`, and clips what is outside its range."""
    if is_hdr(transfer):
        return np.interp(light, light_table(transfer), np.linspace(0, 1, STEPS))
    light = light.clip(0, 1)
    if transfer == SRGB:
        return np.where(light < 0.0031308, 12.92 * light, 1.055 * light ** np.float32(1 / 2.4) - 0.055)
    return light ** np.float32(1 / SDR_GAMMA)
