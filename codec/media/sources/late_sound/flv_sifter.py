"""Picks the sound out of an FLV stream."""

HEADER = b"FLV\x01\x04\0\0\0\x09\0\0\0\0"  # of a file with sound alone
TAG_HEAD, TAG_FOOT = 11, 4  # bytes
AUDIO_TAG = 8
AAC = 10  # a sound format, whose packets of type 0 are its setup


class FlvSifter:
    """Takes all audio tags. It is for a stream that had none when it was opened."""

    format_name = "flv"

    def __init__(self) -> None:
        self.rest = b""
        self.first_tag = len(HEADER)
        self.setup = b""

    def sift(self, data: bytes, is_last: bool) -> bytes:
        data = self.rest + data
        position = self.first_tag
        tags = []
        while (end := position + TAG_HEAD + int.from_bytes(data[position + 1 : position + 4]) + TAG_FOOT) <= len(data):
            if data[position] == AUDIO_TAG:
                tag = data[position:end]
                if tag[TAG_HEAD] >> 4 == AAC and not tag[TAG_HEAD + 1]:
                    self.setup = tag
                else:
                    tags.append(tag)
            position = end
        self.rest = data[position:]
        self.first_tag = max(position - len(data), 0)
        return HEADER + self.setup + b"".join(tags) if tags else b""
