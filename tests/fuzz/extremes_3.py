"""Files of version 3 whose few bytes ask for much, mostly by sharing. See extremes.py."""

from dataclasses import replace

from elements import Parameters, array, chunk_of, coded, file_of, objects, patches, raw
from grey_records import AV1, H264, HEADER, file_with, fixed, key, plain, segment, showing, still, warped
from hostile import grey_units

from obvc.bitstream.units import write_units

PICTURES = (64, 64), (16384, 64), (2048, 2048), (8192, 4352)


def in_a_row(record, count):
    """The same segment again and again."""
    return [replace(record, first=k * record.frames, tick=k * record.ticks) for k in range(count)]


def shared_sprites(dice):
    """Large sprites that claim many showings, of which each segment or substream shows only one."""
    width, height = dice.choice(PICTURES)
    sprite = warped(4096, dice.choice([H264, AV1]), width, height)
    ids = tuple(range(dice.choice([1, 2, 3, 9])))
    substreams = [showing(ids)] * dice.choice([1, 2, 8, 256])
    segments = in_a_row(segment(*substreams, frames=len(ids)), dice.choice([1, 3]))
    return file_with([*(replace(sprite, id=each) for each in ids), *segments])


def shared_units(dice):
    """A key sprite or shared units with larger pictures than the frames', or with many pictures."""
    size = dice.choice(PICTURES)
    units = grey_units("h264", *size, still=True) * dice.choice([1, 1, 40])
    shared = dice.choice(
        [
            [key(picture=write_units(units)), Parameters()],
            [key(), Parameters(shared=len(units), units=write_units(units))],
        ]
    )
    substream = fixed(parameters=1, lead=dice.choice([0, 1, 40, 64]))
    return file_with([*shared, *in_a_row(segment(substream), dice.choice([1, 100]))])


def hidden_pictures(dice):
    """Each segment shows one of thousands of pictures, or one picture thousands of times."""
    last = segment(showing(pictures=4096, skip=4095))
    return file_with([warped(4096), *in_a_row(dice.choice([last, still(4096)]), dice.choice([1, 3]))])


def many_boxes(dice):
    """Passages that are as many and as long as the limits allow, or more."""
    count, gaps = dice.choice([1, 256, 272, 30000]), [0, *[4096] * dice.choice([0, 1, 16])]
    passages = [[track, 0, len(gaps)] for track in range(count)]
    data = objects(passages, [[gap, 0, 0, 8192, 8192] for gap in gaps] * count, 6)
    claimed = coded(raw([1, 0]), array([[0, 0, 2**29]]))
    return file_with([still(4096, objects=dice.choice([data, data, claimed]))])


def many_patches(dice):
    """Substreams whose patches take a byte each, and are as many and as long as the limits allow, or more."""
    count, length = dice.choice([(256, 64), (16384, 1), (16384, 64)])
    substream = showing(pictures=64, flag=2, patches=patches([[0, length, 0, 0, 0, 64]] * count, 0))
    return file_with([warped(64), *in_a_row(segment(*[substream] * dice.choice([1, 4])), dice.choice([1, 3]))])


def many_index_parts(dice):
    """Thousands of parts that list nothing, or a part that inflates to far more than it lists."""
    padding = bytes(dice.choice([0, 2**22, 2**26]))
    empty_groups = [[]] * (0 if padding else 5000)

    def padded(part):
        return replace(part, listing=part.listing + padding).content()

    return file_of(HEADER, [chunk_of(segment(plain()))], *empty_groups, index_content=padded)


MAKERS = shared_sprites, shared_units, hidden_pictures, many_boxes, many_patches, many_index_parts
