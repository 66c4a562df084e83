"""Between YUV frames and the signals that they stand for, with more precision than FFmpeg's scaler has.

That takes 65280 for the white of 16 bits, and does not know every matrix.
A signal is an array of rows, columns and three channels, from 0 to 1. These are R'G'B', or for ICtCp L'M'S'.
"""

import av
import numpy as np

from obvc.bitstream.header import Header
from obvc.media.colour.transfers import HLG
from obvc.media.ffmpeg.frames import planes_of

LIMITED, FULL = 1, 2
BT601, YCGCO, ICTCP = 6, 8, 14  # matrices, by their codes in H.273
RARE_MATRICES = YCGCO, ICTCP  # that neither the scaler nor players know
WEIGHTS = {  # of red and blue in luma; other matrices are taken as BT.601
    1: (0.2126, 0.0722),
    4: (0.30, 0.11),
    BT601: (0.299, 0.114),
    7: (0.212, 0.087),
    9: (0.2627, 0.0593),
    10: (0.2627, 0.0593),
}
RGB_TO_YCGCO = np.array([[1, 2, 1], [-1, 2, -1], [2, 0, -2]]) / 4
# ITU-R BT.2100, table 7
PQ_LMS_TO_ICTCP = np.array([[2048, 2048, 0], [6610, -13613, 7003], [17933, -17390, -543]]) / 4096
HLG_LMS_TO_ICTCP = np.array([[2048, 2048, 0], [3625, -7465, 3840], [9500, -9212, -288]]) / 4096
DEEP_FORMAT, DEEP_BITS = "yuv444p16le", 16


def to_yuv_matrix(header: Header) -> np.ndarray:
    """Returns what turns a signal into luma from 0 to 1, and chroma from -1/2 to 1/2."""
    if header.matrix == YCGCO:
        return RGB_TO_YCGCO
    if header.matrix == ICTCP:
        return HLG_LMS_TO_ICTCP if header.transfer == HLG else PQ_LMS_TO_ICTCP
    red, blue = WEIGHTS.get(header.matrix, WEIGHTS[BT601])
    luma = np.array([red, 1 - red - blue, blue])
    return np.array([luma, ((0, 0, 1) - luma) / (2 - 2 * blue), ((1, 0, 0) - luma) / (2 - 2 * red)])


def levels(header: Header, depth: int) -> tuple[np.ndarray, np.ndarray]:
    """Returns each plane's zero and span, for samples of this depth in the upper bits of 16. See H.273, 8.3."""
    if header.color_range == FULL:
        zeros, spans = [0, 128], [256 - 256 / (1 << depth)] * 2
    else:
        zeros = [16, 128]
        spans = [219, 219 if header.matrix == YCGCO else 224]
    planes = [0, 1, 1]
    return 256 * np.array(zeros, np.float32)[planes], 256 * np.array(spans, np.float32)[planes]


def signal_of(frame: av.VideoFrame, header: Header, depth: int) -> np.ndarray:
    """Returns the signal of a frame in DEEP_FORMAT, whose samples had the given depth."""
    zeros, spans = levels(header, depth)
    to_signal = (np.linalg.inv(to_yuv_matrix(header)) / spans).astype(np.float32)
    return ((np.dstack(planes_of(frame)) - zeros) @ to_signal.T).clip(0, 1)


def frame_of(signal: np.ndarray, header: Header) -> av.VideoFrame:
    """Returns a signal as a frame in DEEP_FORMAT, with the header's range and matrix."""
    frame = av.VideoFrame(signal.shape[1], signal.shape[0], DEEP_FORMAT)
    for plane, row, zero, span in zip(planes_of(frame), to_yuv_matrix(header), *levels(header, header.depth)):
        plane[...] = (signal @ (row * span).astype(np.float32) + zero).round().clip(0, (1 << DEEP_BITS) - 1)
    return frame
