"""Finds what is fixed to the frame while the camera moves: dark borders, logos and scoreboards."""

import cv2
import numpy as np

from obvc.analysis.images import pulled
from obvc.analysis.motion.camera import middle_motion
from obvc.analysis.motion.homography import frame_corners, is_still, transform
from obvc.bitstream.background import OPAQUE, Overlay
from obvc.core.frames import Frames, spread
from obvc.core.picture import GREY, enlarged

SAMPLES = 16  # frames
DARK = 48  # grey levels; a border is darker, and steadier than BORDER_SPREAD
BORDER_SPREAD = 14
BORDER_STEP = 20  # grey levels by which the picture beside a border is lighter
RAMP = 3  # lines over which a border fades into the picture
LOGO_TRAVEL = 3.0  # working pixels that the scene must move between the frames of a pair
LOGO_CONTRAST = 12  # grey levels by which following the camera spoils the match on a logo
LOGO_SPREAD = 8  # grey levels that a logo's pixels change from frame to frame
LEAST_LOGO = 30  # working pixels
LETTERING_TRAVEL, LETTERING_GAP = 0.1, 0.07  # of the frame's width: the least that the scene moves, and between words
LETTERING_SLOPE = 48  # of Sobel's filter
LETTERING_SHARE = 0.75  # of the samples that must show it


def border_profile(lines: np.ndarray) -> tuple[np.ndarray, list[float]]:
    """Returns the opacity of each line from one edge inwards, and the opaque ones' levels. Axes: frame, line, pixel."""
    opacity = np.zeros(lines.shape[1])
    depth = 0
    means = []
    while depth < lines.shape[1] // 3 and lines[:, depth].mean() < DARK and lines[:, depth].std() < BORDER_SPREAD:
        means.append(float(lines[:, depth].mean()))
        depth += 1
    ramp = lines[:, depth : depth + RAMP + 1].mean((0, 2))
    if not depth or ramp[-1] < max(means) + BORDER_STEP:
        return opacity, []
    opacity[:depth] = 1
    opacity[depth : depth + RAMP] = ((ramp[-1] - ramp[:-1]) / (ramp[-1] - np.median(means))).clip(0, 1)
    return np.where(opacity > 0.1, opacity, 0), means


def find_border(frames: Frames) -> Overlay | None:
    """Returns the dark, steady lines at the frame's edges as an overlay, if there are any."""
    lumas = np.array([frames[index][0] for index in spread(np.arange(len(frames)), SAMPLES // 2)])
    clear = []
    levels = []
    for lines in (lumas, lumas.swapaxes(1, 2)):
        (first, first_levels) = border_profile(lines)
        (last, last_levels) = border_profile(lines[:, ::-1])
        clear.append(1 - np.maximum(first, last[::-1]))
        levels += first_levels + last_levels
    if not levels:
        return None
    opacity = np.round(OPAQUE * (1 - np.minimum.outer(*clear))).astype(np.uint8)
    return Overlay(opacity, (round(np.median(levels)), GREY, GREY))


def find_logos(frames: Frames, chain: np.ndarray, border: Overlay | None) -> Overlay | None:
    """Returns what stays put while the camera moves. It is predicted grey, so that the layer codes it only once."""
    corners = frame_corners(*frames.size)
    picks = spread(np.arange(len(frames)), SAMPLES + 1)
    still = []
    followed = []
    for first in picks[:-1]:
        steps = np.linalg.solve(chain[first:], chain[first])
        with np.errstate(all="ignore"):
            moved = np.flatnonzero(np.abs(transform(steps, corners) - corners).max(2).min(1) > LOGO_TRAVEL)
        if len(moved):
            frame = frames.luma(first)
            other = frames.luma(first + moved[0])
            still.append(cv2.absdiff(frame, other))
            followed.append(cv2.absdiff(frame, pulled(other, steps[moved[0]], frames.size, extend=True)))
    if len(still) < SAMPLES // 4:
        return None
    lumas = np.array([frames.luma(index) for index in picks], np.float32)
    steady = np.abs(lumas - lumas.mean(0)).mean(0) < LOGO_SPREAD
    change = np.mean(still, 0)
    outlined = cv2.morphologyEx(lumas.mean(0), cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)) > LOGO_CONTRAST
    edges = (steady & outlined & (np.mean(followed, 0) > 3 * change + LOGO_CONTRAST)).view(np.uint8)
    if border:
        edges[cv2.dilate(border.opacity, np.ones((11, 11), np.uint8)) > 0] = 0
    shapes = cv2.morphologyEx(edges, cv2.MORPH_CLOSE, np.ones((9, 9), np.uint8))
    logos = np.zeros_like(shapes)
    for contour in cv2.findContours(shapes, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
        left, top, width, height = cv2.boundingRect(contour)
        box = np.s_[top : top + height, left : left + width]
        if edges[box].sum() >= LEAST_LOGO and min(width, height) > 3 and steady[box].mean() > 0.5:
            logos[box] = OPAQUE
    if not logos.any() or np.count_nonzero(logos) > logos.size / 4:
        return None
    return Overlay(logos, (GREY, GREY, GREY))


def lettering(frames: Frames, chain: np.ndarray) -> np.ndarray:
    """Marks with 255 the surroundings of edges that stay put while the scene moves across them.

    That finds a logo with gaps, or the whole of a scoreboard. It is generous, so it suits a picture and not the coding.
    """
    width, height = frames.size
    moves = middle_motion(np.linalg.solve(chain[:-1], chain[1:]), frames.size)[0]
    edges = np.zeros((height, width), np.uint8)
    for axis, way in enumerate(np.cumsum(np.abs(moves), 0).T):
        if len(way) < SAMPLES or np.ptp(np.cumsum(moves[:, axis])) < LETTERING_TRAVEL * width:
            continue
        picks = np.unique(np.searchsorted(way, np.linspace(0, way[-1], 2 * SAMPLES)))
        slopes = np.array([cv2.Sobel(frames.luma(index), cv2.CV_16S, 1 - axis, axis) for index in picks])
        votes = np.maximum((slopes > LETTERING_SLOPE).mean(0), (slopes < -LETTERING_SLOPE).mean(0))
        edges |= votes >= LETTERING_SHARE
    gap = round(LETTERING_GAP * width)
    marks = np.zeros_like(edges)
    for left, top, across, down, _ in cv2.connectedComponentsWithStats(
        cv2.dilate(edges, np.ones((gap // 3 + 1, gap + 1)))
    )[2][1:]:
        box = np.s_[top : top + down, left : left + across]
        if edges[box].sum() >= LEAST_LOGO and down < height / 4:
            marks[box] = 255
    return marks


def find_overlays(frames: Frames, chain: np.ndarray) -> tuple[Overlay, ...]:
    if is_still(chain, frames.size):
        return ()
    border = find_border(frames)
    return tuple(overlay for overlay in (border, find_logos(frames, chain, border)) if overlay)


def is_logo(overlay: Overlay) -> bool:
    return overlay.colour[0] == GREY


def enlarged_overlays(frames: Frames, chain: np.ndarray, overlays: tuple[Overlay, ...]) -> tuple[Overlay, ...]:
    """Returns the overlays at full size. A border may be too thin for the working size, so it is sought again."""
    logos = [
        Overlay(enlarged(o.opacity, frames.halvings, frames.size[::-1]).copy(), o.colour)
        for o in overlays
        if is_logo(o)
    ]
    return tuple(filter(None, (None if is_still(chain, frames.size) else find_border(frames), *logos)))


def usable_pixels(overlays: tuple[Overlay, ...], size: tuple[int, int]) -> np.ndarray:
    """Returns a plane that is 255 where a frame shows the scene, and 0 under an overlay."""
    usable = np.full(size[::-1], 255, np.uint8)
    for overlay in overlays:
        usable[overlay.opacity > 0] = 0
    return usable
