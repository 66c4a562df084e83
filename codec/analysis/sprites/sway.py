"""Garber's motion sprites: a swaying background as a few complex displacement patterns."""

import cv2
import numpy as np
from scipy.optimize import least_squares

from obvc.analysis.images import enlargement, pulled, shrunk
from obvc.analysis.motion.alignment import trusted
from obvc.analysis.motion.homography import magnification
from obvc.analysis.sprites import fitting
from obvc.analysis.sprites.fields import adopt, bake, fit_fields
from obvc.analysis.sprites.model import Model, Scene
from obvc.bitstream.background import Field, field_shape
from obvc.core.frames import halvings_for
from obvc.core.parallel import ordered_map
from obvc.decoder.geometry import AMPLITUDES, COSINES, patterns

FREQUENCY = np.pi / 4  # radians a pixel
ENVELOPE = 2.5  # pixels
POOLING = 2.5  # pixels over which phase differences are averaged, weighted by contrast
NOISE = 0.5  # squared grey levels of response; weaker contrast measures no motion
LEVELS = 3

_places = np.arange(-7, 8)
GAUSSIAN = cv2.getGaussianKernel(len(_places), ENVELOPE).ravel()
WAVE = GAUSSIAN * np.exp(-1j * FREQUENCY * _places)
WAVE -= GAUSSIAN * WAVE.sum()  # blind to brightness

NODE_SPACING_BITS = 4  # in working pixels
FLOW_AREA = 100_000  # pixels; larger frames are halved to measure their motion
CLEARANCE = np.ones((21, 21), np.uint8)  # around objects, whose motion leaks that far through the filters
ROUNDS = 6
VIEWS = 60  # of each place, in fitting the sprite
SLOWEST = 1.5  # cycles in a shot; a Butterworth filter takes out slower drift
LEAST_FRAMES = 16  # in which to see a frequency
FAINTEST = 10  # amplitude that is stored, of 256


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


def lorentzian_fit(spectrum: np.ndarray, frequencies: np.ndarray) -> tuple[float, float]:
    """Returns the centre and half width of the main peak. Its height is held, to isolate that one mode."""
    spectrum = spectrum / max(spectrum.max(), 1e-12)
    step = frequencies[1] - frequencies[0]

    def misfit(guess: np.ndarray) -> np.ndarray:
        return guess[1] ** 2 / ((frequencies - guess[0]) ** 2 + guess[1] ** 2) - spectrum

    fit = least_squares(
        misfit, (frequencies[spectrum.argmax()], 2 * step), bounds=((0, step / 4), (np.pi + step, np.pi))
    )
    return float(fit.x[0]), float(fit.x[1])


def resonance(signal: np.ndarray) -> tuple[float, float]:
    """Returns frequency and damping, in radians a frame, of a signal with a column for each place and axis."""
    energy = signal.var(0)
    lively = signal[:, np.argsort(energy)[-max(len(energy) // 20, 1) :]]
    length = 4 * len(signal)  # padded, so that the peak may lie between the bins
    waves = np.fft.rfft((lively - lively.mean(0)) * np.hanning(len(signal))[:, None], length, axis=0)
    spectrum = np.square(np.abs(waves)).mean(1)
    frequencies = 2 * np.pi * np.fft.rfftfreq(length)
    ratio = (frequencies * len(signal) / (2 * np.pi * SLOWEST)) ** 2
    return lorentzian_fit((spectrum - np.median(spectrum)).clip(0) * ratio / np.hypot(1, ratio), frequencies)


def resonating(signal: np.ndarray, frequency: float, damping: float) -> np.ndarray:
    """Passes the signal through the complex recursive filter."""
    decay = np.exp(-damping)
    state = np.zeros(signal.shape[1], np.complex64)
    out = np.empty(signal.shape, np.complex64)
    for index, sample in enumerate(signal):
        out[index] = state = decay * np.exp(-1j * frequency) * state + (1 - decay) * sample
    return out


def principal_modes(filtered: np.ndarray, count: int) -> np.ndarray:
    """Returns the patterns that explain most of the filtered motion, where the paper picks single frames of it."""
    _, vectors = np.linalg.eigh(filtered @ filtered.conj().T)
    return vectors[:, ::-1][:, :count].conj().T @ filtered


def polar_field(mode: np.ndarray) -> Field:
    """Quantises a complex mode, given as row, column, axis, to phases and amplitudes."""
    size = np.abs(mode) * (AMPLITUDES[-1] / max(np.quantile(np.abs(mode), 0.998), 1e-9))
    levels = np.searchsorted((AMPLITUDES[:-1] + AMPLITUDES[1:]) / 2, size) * (size > FAINTEST)
    phases = np.round(np.angle(mode) * len(COSINES) / (2 * np.pi)).astype(int)
    for column in range(phases.shape[1]):  # a phase that is not used repeats its neighbour, and none jumps a turn
        before = phases[:, column - 1] if column else 0
        phases[:, column] = before + ((phases[:, column] - before + 8) % 16 - 8) * (levels[:, column] > 0)
    return Field(np.array([phases[..., 0], levels[..., 0], phases[..., 1], levels[..., 1]]))


def displacements(scene: Scene, model: Model) -> tuple[np.ndarray, np.ndarray]:
    """Returns each node's displacement in each frame, in sprite pixels, and how far it is known."""
    size = model.patterns.shape[2], model.patterns.shape[1]
    node_to_sprite = np.diag([1 << model.spacing_log2, 1 << model.spacing_log2, 1])

    bits = halvings_for(*scene.frames.size, FLOW_AREA)

    def measure(index: int) -> tuple[np.ndarray, np.ndarray]:
        frame = model.numbers[index]
        warp = model.frame_to_sprite[index]
        flow, trust = phase_flow(shrunk(scene.frames.luma(frame), bits), shrunk(model.luma(index), bits))
        trust *= cv2.erode(shrunk(scene.weights(frame), bits), CLEARANCE)[..., None] == 255
        node_to_frame = np.linalg.solve(warp @ enlargement(bits), node_to_sprite)
        scale = np.sqrt(np.abs(magnification(warp, np.array([scene.frames.size]) / 2)).item()) * (1 << bits)
        return scale * pulled(flow, node_to_frame, size), pulled(trust, node_to_frame, size)

    shifts, trusts = zip(*ordered_map(measure, range(len(model.numbers)), scene.frames.threads))
    return np.array(shifts, np.float32), np.array(trusts, np.float32)


def fit_modes(scene: Scene, model: Model, count: int) -> None:
    """Sets the model's patterns and weights to the main modes of its motion."""
    shifts, trust = displacements(scene, model)
    mean = (shifts * trust).sum(0) / (trust.sum(0) + 1e-3)
    signal = (shifts - mean) * (2 * trust / (trust.mean(0) + 1e-9)).clip(0, 1)  # faded where a frame says little
    signal = signal.reshape(len(shifts), -1)
    trust = trust.reshape(len(shifts), -1)
    emphasis = np.sqrt(trust.mean(0))
    filtered = resonating(signal * emphasis, *resonance(signal * emphasis))
    modes = principal_modes(filtered, count) / (emphasis + 0.1 * emphasis.mean() + 1e-9)
    modes = modes.reshape(-1, *mean.shape)
    modes /= np.abs(modes).max((1, 2, 3), keepdims=True) + 1e-9
    model.patterns = np.array([part for mode in modes for part in (mode.real, -mode.imag)], np.float32)
    basis = model.patterns.reshape(len(model.patterns), -1)
    ridge = (1e-3 * (basis * basis * trust.mean(0)).sum(1).mean() + 1e-6) * np.eye(len(basis))
    model.weights = np.array(
        [np.linalg.solve(basis * t @ basis.T + ridge, basis @ (s * t)) for s, t in zip(signal, trust)]
    )
    bake(model, mean)


def add_sway(scene: Scene, model: Model, count: int, lambda_: float) -> None:
    """Gives the model `count` modes: found from phase, then fitted to the frames, with the sprite, as any field is."""
    if not count or len(model.numbers) < LEAST_FRAMES:
        return
    model.spacing_log2 = NODE_SPACING_BITS
    model.patterns = np.zeros((0, *field_shape(*model.size, model.spacing_log2), 2), np.float32)
    fit_modes(scene, model, count)
    for _ in range(ROUNDS):
        fitting.refit(scene, model, VIEWS)
        fit_fields(scene, model, 2 * count, lambda_, final=False)

    sums = trusted(fitting.measure(scene, model))
    model.fields = tuple(
        polar_field(real - 1j * imaginary) for real, imaginary in zip(model.patterns[::2], model.patterns[1::2])
    )
    stored = [pattern for field in model.fields for pattern in patterns(field)]
    adopt(scene.frames, model, sums, np.array([0 * stored[0], *stored], np.float32))
    fitting.refit(scene, model, VIEWS)
