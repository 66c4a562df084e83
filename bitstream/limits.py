"""What a stream may ask of a decoder. Readers check these before they allocate."""

from .allowance import Allowance, Cost

FRAME_SIDE = 8192
FRAME_AREA = 8192 * 4352
CHUNK_BYTES = 1 << 30
SEGMENT_FRAMES = 4096
SEGMENT_PIXELS = 1 << 33  # in all its frames
SEGMENT_UNITS = 4 * SEGMENT_FRAMES
SEGMENT_CELLS = 1 << 26  # mask cells in all frames of a segment
SPRITES = 256  # in a segment
SPRITE_WIDTH = 16384  # x264's limit
SPRITE_HEIGHT = 8704  # SVT-AV1's limit
SPRITE_AREA = FRAME_AREA
SEGMENT_SPRITE_AREA = 8 * SPRITE_AREA
SPRITE_UNITS = 4  # up to three parameter sets, and the picture
SUBSTREAMS = 256  # in an interleaved segment
OPEN_SUBSTREAMS = 8  # that are between their first and last frame at one time
PREDICTED_SPRITES = 16  # in a chunk, that are predicted from an earlier sprite
REFERENCE_DISTANCE = 1 << 16  # frames from the first that shows a reference to the start of a chunk that uses it
REFERENCE_DEPTH = 7  # references that a sprite may rest on, one upon another
REFERENCE_GROWTH = 16  # times its own area that those may have together
LEAD = 64  # pictures that a layer gives before its first frame
SHARED_UNITS = 128  # that a parameter chunk puts into each layer
PARAMETER_UNITS = 512  # with its examples of heads
CHUNK_HEADER_BYTES = 1 << 16
INDEX_BYTES = 4 << 20  # of one part, as a chunk and inflated
INDEX_GROWTH, INDEX_SPARE = 16, 4096  # a part inflates to so many times the bytes that it lists, and so many more
VERDICT_BYTES = 1 << 15  # of a chunk header, that an encoder fills with them
LABEL_LETTERS = 64
KNOTS = 1 << 16  # of the objects in a segment
BOXES_A_FRAME, SPARE_BOXES = 256, 1 << 16
MICROSECONDS = 1 << 57  # exclusive bound on the magnitude of a clock time
CAMERAS = 2048  # in a segment of version 2
PATCHES_A_PICTURE = 256  # that are shown, on average over a substream
PATCHES = 1 << 14  # in a substream
NEW_PATCHES_A_PICTURE, SPARE_PATCHES = 16, 256  # likewise, which bounds their sum over a segment
OVERLAYS = 2
FIELDS = 8  # for one sprite
SEGMENT_FIELD_NODES = 1 << 22
NEIGHBOURS = 8  # frames that the restoration filter reads beside the current one
NEIGHBOUR_DISTANCE = 16  # frames
ERROR_SCALE = 400
INTEGER = 1 << 30  # exclusive bound on the magnitude of an arithmetic-coded value
SMALLEST_COUNTED_AREA = 64 * 64  # smaller frames are coded at this size, and have its allowances
AUDIO_PACKETS = 1 << 16  # in a chunk
AUDIO_TERM = (1 << 31) - 1  # of a sampling rate, and of the seconds an audio tick
AUDIO_CHANNELS = 255
AUDIO_DEPTH = 64  # bits a sample
AUDIO_GROWTH = 4  # bytes of packets for each byte of their chunk; containers leave out headers that repeat
AUDIO_FRAME_SAMPLES = 1 << 23  # that one packet decodes to, over all channels
AUDIO_LOWEST_RATE = 8000  # samples a second that slower audio is counted at
AUDIO_SAMPLES_A_BYTE = 1 << 14  # over a whole track; silence in FLAC has about 2000

TRACKS = 32  # of audio, and of subtitles
TAGS = 256
CHAPTERS = 4096
TEXT_BYTES = 4096  # of a tag, a title or a name
SETUP_BYTES = 1 << 16
CUE_BYTES = 1 << 20  # room for a subtitle that is a picture
CAPTION_BYTES = 1023  # a frame
TIMED_TEXT_GROWTH = 64  # bytes of cues for each byte of their chunk
MILLISECONDS = 1 << 40  # exclusive bound on the time of a chapter or a cue

KEPT_SPRITE_AREA = 1 << 25  # of a segment's sprites, that a decoder is expected to keep for the next segment
SEGMENT_ALLOWANCES = {  # over the substreams of a segment
    Cost.MASK_CELLS: Allowance(SEGMENT_CELLS),
    Cost.FIELD_NODES: Allowance(SEGMENT_FIELD_NODES, per_byte=16),
    Cost.OVERLAY_PIXELS: Allowance(OVERLAYS * FRAME_AREA, per_byte=512),
}
FILE_ALLOWANCES = {
    Cost.SPRITE_PIXELS: Allowance(SEGMENT_SPRITE_AREA, per_byte=256, per_pixel=64),
    Cost.FIELD_NODES: Allowance(2 * SEGMENT_FIELD_NODES, per_byte=64),
    Cost.RUNS: Allowance(1 << 16, per_byte=1 / 4),
    Cost.CUES: Allowance(1 << 16, per_byte=1 / 4, per_frame=1),
}
OLD_FILE_ALLOWANCES = FILE_ALLOWANCES | {  # to list a file of version 1 or 2, a reader parses these too
    Cost.SPRITES: Allowance(4096, per_byte=1 / 32),
    Cost.MASK_CELLS: Allowance(2 * SEGMENT_CELLS, per_frame=10_000),
    Cost.OVERLAY_PIXELS: Allowance(4 * FRAME_AREA, per_byte=1024, per_pixel=1 / 4),
}


def frame_fits(width: int, height: int) -> bool:
    return 1 <= width <= FRAME_SIDE and 1 <= height <= FRAME_SIDE and width * height <= FRAME_AREA


def sprite_fits(width: int, height: int) -> bool:
    return 1 <= width <= SPRITE_WIDTH and 1 <= height <= SPRITE_HEIGHT and width * height <= SPRITE_AREA


def patches_for(pictures: int) -> int:
    return min(NEW_PATCHES_A_PICTURE * pictures + SPARE_PATCHES, PATCHES)


def units_for(frames: int) -> int:
    """Returns how many units a segment's layer may have. Its sprites together may have as many."""
    return min(8 * (frames + 1), SEGMENT_UNITS)


def sprite_area_for(showings: int, frame_area: int) -> int:
    """Returns how large a sprite may be that so many frames show. A zoom makes it grow faster than their count."""
    return 32 * showings**2 * max(frame_area, SMALLEST_COUNTED_AREA)


def live_sprite_area_for(frame_area: int) -> int:
    """Returns how many pixels the sprites may have that a decoder must hold at one time."""
    return 2 * SPRITE_AREA + 1024 * frame_area
