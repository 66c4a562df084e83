"""Local motion from the phase of complex oriented filters."""

import cv2
import numpy as np

FREQUENCY = np.pi / 4  # radians a pixel
ENVELOPE = 2.5  # pixels
POOLING = 2.5  # pixels over which phase differences are averaged, weighted by contrast
NOISE = 0.5  # squared grey levels of response; weaker contrast measures no motion
LEVELS = 3

_places = np.arange(-7, 8)
GAUSSIAN = cv2.getGaussianKernel(len(_places), ENVELOPE).ravel()
WAVE = GAUSSIAN * np.exp(-1j * FREQUENCY * _places)
WAVE -= GAUSSIAN * WAVE.sum()  # blind to brightness


def response(image: np.ndarray, axis: int) -> np.ndarray:
    real, imaginary = (
        cv2.sepFilter2D(image, cv2.CV_32F, *(part, GAUSSIAN)[:: 1 - 2 * axis]) for part in (WAVE.real, WAVE.imag)
    )
    return real + 1j * imaginary


def phase_flow(frame: np.ndarray, reference: np.ndarray, levels: int = LEVELS) -> tuple[np.ndarray, np.ndarray]:
    """Returns for each pixel and axis the way to its place in the reference, and the contrast that measured it."""
    size = frame.shape[1], frame.shape[0]
    flow = np.zeros((*frame.shape, 2), np.float32)
    if levels > 1 and min(size) >= 32:
        flow = 2 * cv2.pyrUp(phase_flow(cv2.pyrDown(frame), cv2.pyrDown(reference), levels - 1)[0], dstsize=size)
        places = flow + np.indices(size, np.float32).T
        reference = cv2.remap(
            reference, np.ascontiguousarray(places), None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE
        )
    trust = np.empty_like(flow)
    for axis in range(2):
        product = response(frame, axis) * response(reference, axis).conj()
        real, imaginary = (
            cv2.GaussianBlur(np.ascontiguousarray(part), (0, 0), POOLING) for part in (product.real, product.imag)
        )
        flow[..., axis] += np.arctan2(imaginary, real + NOISE) / FREQUENCY
        trust[..., axis] = np.sqrt(np.hypot(real, imaginary))
    return flow, trust
