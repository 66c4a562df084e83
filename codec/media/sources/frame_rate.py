"""The nominal frame rate of a track, which many containers leave out or state falsely."""

from fractions import Fraction

import av
import numpy as np

from obvc.media.ffmpeg.pyav import fraction

WHOLE_RATES = 5, 10, 12, 15, 20, 24, 25, 30, 48, 50, 60, 100, 120, 240
COMMON_RATES = *map(Fraction, WHOLE_RATES), *(Fraction(1000 * rate, 1001) for rate in (24, 30, 60))
SLACK = 0.1  # share by which a stated rate may differ from the measured one
ROUNDING = 0.03  # share by which a measured rate may be moved to a common one
PAUSE = 4  # times the usual step; a longer one is left out of the measure
FEWEST_STEPS = 4


def measured_rate(packets: list[av.Packet]) -> Fraction:
    """Returns the rate of a track's first packets, or 0 if they do not show it."""
    times = [packet.pts if packet.dts is None else packet.dts for packet in packets]
    known = [time for time in times if time is not None]
    steps = np.diff(known if all(packet.dts is not None for packet in packets) else sorted(known))
    steps = steps[steps > 0]
    if len(steps) < FEWEST_STEPS:
        return Fraction(0)
    steps = steps[steps <= PAUSE * np.quantile(steps, 0.75)]
    return len(steps) / (int(steps.sum()) * fraction(packets[0].time_base))


def states_no_rate(stream: av.VideoStream) -> bool:
    """Whether this is a bare stream whose headers have no rate either. FFmpeg then makes up its timestamps."""
    source_format = stream.container.format
    is_bare = bool(av.format.Flags(source_format.flags) & av.format.Flags.no_timestamps)
    is_jpegs = source_format.name in ("jpeg_pipe", "mpjpeg") and stream.duration != 1
    return (is_bare or is_jpegs) and not fraction(stream.codec_context.framerate)


def is_near(rate: Fraction, other: Fraction, share: float) -> bool:
    return abs(rate - other) <= share * other


def nominal_rate(stream: av.VideoStream, packets: list[av.Packet]) -> Fraction:
    """Returns the rate that the track states if its timestamps bear that out, and else theirs."""
    average = fraction(stream.average_rate)
    stated = fraction(stream.guessed_rate) or average
    measured = measured_rate(packets)
    counted = average if stream.frames and "mp4" in stream.container.format.name else Fraction(0)
    is_of_fields = stream.codec_context.field_order > 1 and is_near(2 * stated, measured, SLACK)
    if not measured or is_of_fields or is_near(stated, measured, SLACK) or is_near(stated, counted, SLACK):
        return stated
    measured = max(measured, counted)
    common = min(COMMON_RATES, key=lambda rate: abs(rate - measured))
    return common if is_near(common, measured, ROUNDING) else measured.limit_denominator(1000) or measured
