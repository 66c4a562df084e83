"""The processes that speed is measured against. Run as a script, so that it imports only PyAV and NumPy.

baseline.py encode SOURCE OUT CODEC OPTIONS | baseline.py decode IN.h264 OUT.y4m; the options are JSON.
"""

import json
import os
import sys
from fractions import Fraction

import av
import numpy as np


def encode(source: str, output: str, codec: str, options: str) -> None:
    os.environ.setdefault("SVT_LOG", "0")
    with av.open("file:" + source) as container, open(output, "wb") as file:
        stream = container.streams.video[0]
        stream.codec_context.thread_type = "AUTO"
        encoder = av.CodecContext.create(codec, "w")
        assert isinstance(encoder, av.VideoCodecContext)
        encoder.width = stream.codec_context.width
        encoder.height = stream.codec_context.height
        encoder.pix_fmt = "yuv420p"
        encoder.thread_type = "FRAME"
        encoder.framerate = rate = Fraction(float(stream.guessed_rate or 25)).limit_denominator(100_000)
        encoder.time_base = 1 / rate
        encoder.options = json.loads(options)
        for index, frame in enumerate(container.decode(stream)):
            frame.pts = index
            frame.time_base = 1 / rate
            frame.pict_type = av.video.frame.PictureType.NONE
            file.writelines(map(bytes, encoder.encode(frame)))
        file.writelines(map(bytes, encoder.encode(None)))


def decode(source: str, output: str) -> None:
    with av.open("file:" + source, "r", "h264") as container, open(output, "wb") as file:
        stream = container.streams.video[0]
        stream.codec_context.thread_type = "FRAME"
        file.write(
            f"YUV4MPEG2 W{stream.codec_context.width} H{stream.codec_context.height} F25:1 Ip C420mpeg2\n".encode()
        )
        for frame in container.decode(stream):
            file.write(b"FRAME\n")
            for plane in frame.planes:
                rows = np.frombuffer(memoryview(plane), np.uint8).reshape(plane.height, -1)
                file.write(np.ascontiguousarray(rows[:, : plane.width]).data)


if __name__ == "__main__":
    (encode if sys.argv[1] == "encode" else decode)(*sys.argv[2:])
