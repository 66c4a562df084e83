"""What a stream may ask of a decoder. Readers check these before they allocate."""

FRAME_SIDE = 8192
FRAME_AREA = 8192 * 4352
CHUNK_BYTES = 1 << 30
SEGMENT_FRAMES = 4096
SEGMENT_UNITS = 4 * SEGMENT_FRAMES
SEGMENT_CELLS = 1 << 28  # mask cells in all frames of a segment
SPRITES = 256  # in a segment
SPRITE_WIDTH = 16384  # x264's limit
SPRITE_HEIGHT = 8704  # SVT-AV1's limit
SPRITE_AREA = FRAME_AREA
SEGMENT_SPRITE_AREA = 8 * SPRITE_AREA
OVERLAYS = 2
FIELDS = 8  # for one sprite
SEGMENT_FIELD_NODES = 1 << 22
INTEGER = 1 << 30  # exclusive bound on the magnitude of an arithmetic-coded value


def frame_fits(width: int, height: int) -> bool:
    return 1 <= width <= FRAME_SIDE and 1 <= height <= FRAME_SIDE and width * height <= FRAME_AREA


def sprite_fits(width: int, height: int) -> bool:
    return 1 <= width <= SPRITE_WIDTH and 1 <= height <= SPRITE_HEIGHT and width * height <= SPRITE_AREA
