"""The recipes of the conformance streams of version 3. See generate.py."""

from dataclasses import replace
from functools import partial

import numpy as np
from maker import exact, keystone, pan, waves, whirl
from maker_3 import AUDIO_RATE, Maker3, parameter_sets

from obvc.bitstream.audio_setup import AudioSetup, write_audio_setup
from obvc.bitstream.background import SpriteReference
from obvc.bitstream.chunks import METADATA, SEGMENT, TIMED_TEXT
from obvc.bitstream.display import Display
from obvc.bitstream.metadata import Chapter, Label, Metadata, write_metadata
from obvc.bitstream.objects import Passage
from obvc.bitstream.patches import Patch
from obvc.bitstream.timed_text import Cue, write_timed_text
from obvc.bitstream.verdicts import Verdict
from obvc.bitstream.wire import Cursor, blob, numbers
from obvc.texture.encoding import encode_pictures
from obvc.texture.settings import KEY_LEAD, Settings

NEW_YEAR = 1_767_225_600_000_000  # 2026-01-01 00:00 UTC, in microseconds


def modes(name):
    """One sprite in each mode. The same parameters serve all, and each mode takes only what applies to it."""
    maker = Maker3(name, 67, 33)
    sprite = maker.warped(0, "h264", 3, lambda time: pan(time / 3), (90, 50))
    overlays = maker.overlay((235, 0, 255), 1), maker.overlay((16, 200, 90), -1)
    parameters = maker.parameters(restoration=maker.restoration((-1, 2)), overlays=overlays)
    for mode, texture, tools in [
        ("sprite", "h264", {"lead": 1, "outlines": True}),
        ("sprite", "av1", {"hides": False, "cell_log2": 4}),
        ("sprite", "h264", {"layer": False}),
        ("classic", "h264", {"lead": 2}),
        ("motion", "av1", {"cell_log2": 4}),
    ]:
        maker.add(maker.substream(mode, texture, 3, [sprite], parameters=parameters, **tools))
    maker.add(maker.substream("plain", "h264", 3, parameters=parameters))
    return maker.add(maker.substream("plain", "av1", 2, layer=maker.drifting("av1", 2), fine=True)).finish()


def sprites(name):
    """Segments take their own parts of a sprite's curves. A chain of sprites rests on one that no frame shows."""
    maker = Maker3(name)
    maker.warped(-1, "h264", 1)
    shading = [maker.wandering(9, 30, 2, interval % 4) for interval in range(11)]
    waving = [(True, 15, 90), (False, 100, 40)]
    first = maker.warped(
        0, "av1", 9, whirl, shading=shading, fields=waving, spacing_log2=6, reference=SpriteReference(-1, 4, -2, 700)
    )
    maker.add(maker.substream("sprite", "h264", 3, [first], layer=False))
    second = maker.warped(3, "av1", 4, keystone, (121, 83), reference=SpriteReference(0, -20, 14))
    both = replace(second, first_showing=1), replace(first, first_showing=3)
    maker.add(maker.substream("sprite", "h264", 5, both, [0, 1, 1, 0, 0], layer=False))
    return maker.add(maker.substream("motion", "h264", 4, [replace(first, first_showing=5)], layer=False)).finish()


def add_fixed(maker, name, texture, fine=False):
    """Writes three segments on one key sprite, with leads of 1, 0 and 2 pictures."""
    layer = maker.drifting(texture, 5) if fine else maker.layer("fixed", texture, 5)
    key = maker.key(name, texture, layer, 10 if fine else maker.header.depth)
    rest = layer[len(key.units) :]
    repeated = parameter_sets(texture, layer)
    heads = tuple(unit[:24] for unit in rest[1:3])
    parameters = maker.parameters(restoration=maker.restoration((-1,)), shared=repeated + rest[:1], examples=heads)
    shared = {"key": key, "fine": fine, "layer": key.units + repeated + rest, "parameters": parameters}
    maker.add(maker.substream("fixed", texture, 4, lead=1, **shared))
    maker.add(maker.substream("fixed", texture, 1, layer=key.units, key=key, fine=fine))
    return maker.add(maker.substream("fixed", texture, 3, lead=2, **shared), pictures=[1, 2])


def fixed(name):
    maker = Maker3(name)
    add_fixed(maker, -1, "h264")
    add_fixed(maker, -2, "av1")
    return add_fixed(maker, -3, "av1", fine=True).finish()


def keys(name):
    """Different layers go on from one key sprite, after a long lead. In AV1, that has a switch frame."""
    maker = Maker3(name, 67, 33)
    for key_id, texture in (0, "h264"), (6, "av1"):
        settings = Settings(texture, 42, "quick", key_showings=2)
        times = [0] * KEY_LEAD + [1, 2, 3], [0] * KEY_LEAD + [-2, -4, -6]
        layers = [encode_pictures(settings, ((waves(*maker.size, t, 128, 110), None) for t in each)) for each in times]
        key = maker.key(key_id, texture, layers[0], 8)
        known = maker.parameters(shared=parameter_sets(texture, key.units))
        for layer in layers:
            assert layer[: len(key.units)] == key.units
            units = key.units + known.shared + layer[len(key.units) :]
            maker.add(maker.substream("fixed", texture, 3, layer=units, lead=KEY_LEAD, key=key, parameters=known))
    return maker.finish()


def hevc(name):
    """HEVC has a stream of its own, since many browsers lack it."""
    maker = Maker3(name, 67, 33)
    sprite = maker.warped(0, "hevc", 2, lambda time: pan(time / 3), (90, 50))
    maker.add(maker.substream("sprite", "hevc", 2, [sprite], lead=1))
    return add_fixed(maker, 2, "hevc").finish()


def parameters(name):
    """Layers start with shared units: parameter sets and a picture of the lead. Heads are coded after examples."""
    maker = Maker3(name, 67, 33)
    sprite = maker.warped(0, "av1", 6, lambda time: pan(time / 3), (90, 50))
    for texture in "h264", "av1":
        layer = maker.layer("sprite", texture, 7)
        shared = layer[: len(parameter_sets(texture, layer)) + 1]
        examples = tuple(unit[:length] for unit, length in zip(layer[len(shared) :], (24, 3, 30, 24)))
        known = maker.parameters(shared=shared, examples=examples)
        maker.add(maker.substream("sprite", texture, 6, [sprite], layer=layer, lead=1, parameters=known))
    only_examples = maker.parameters(examples=maker.layer("plain", "h264", 2)[:3])
    maker.add(maker.substream("plain", "h264", 2, parameters=only_examples))
    all_shared = maker.parameters(shared=maker.layer("classic", "h264", 1))
    return maker.add(
        maker.substream("classic", "h264", 1, [sprite], layer=all_shared.shared, parameters=all_shared)
    ).finish()


def substreams(name):
    """Substreams take turns, and repeat pictures across the cuts. Hidden pictures are neighbours in the filter."""
    maker = Maker3(name)
    sprite = maker.warped(1, "h264", 8)
    filtered = maker.parameters(restoration=maker.restoration((-2, 1, 16)))
    plain = maker.substream("plain", "h264", 7, layer=maker.drifting("h264", 7), fine=True, parameters=filtered)
    warped = maker.substream("sprite", "av1", 5, [replace(sprite, first_showing=2)], outlines=True, lead=1)
    bare = maker.substream("motion", "h264", 2, [sprite], layer=False)
    maker.add(
        plain,
        warped,
        bare,
        owners=[1, 1, 0, 0, 0, 2, 1, 1, 0, 0, 2, 1],
        pictures=[1, 2, 2, 2, 3, 0, 2, 3, 3, 4, 1, 3],
        cameras=[2, 2, 1, 1, 3, 0, 2, 2, 1, 1, 0, 2],
        durations=[40, 40, 13, 40, 700, 1, 40, 40, 40, 33, 40, 40],
    )
    return maker.add(replace(bare, parameters=filtered), pictures=[1, 1, 1]).finish()


def passage(track, frames, *edges):
    return Passage(track, np.array(frames), np.array(edges))


def objects(name):
    """Boxes that move, shrink to nothing and leave the frame; and passages that reach beyond their segment."""
    maker = Maker3(name)
    sprite = maker.warped(0, "h264", 8)
    background = maker.substream("motion", "h264", 8, [sprite], layer=False)
    crossing = passage(0, [-3, 4, 11], (0, 0, 21, 13), (33, 20, 60, 45), (90, 61, 130, 99))
    vanishing = passage(7, [1, 2, 5], (50, 10, 70, 30), (52, 11, 69, 29), (64, 20, 56, 26))
    returning = passage(7, [7], (1, 2, 3, 4))
    outside = passage(8, [0, 1], (100, 0, 8192, 70), (99, 69, 8192, 8192))
    maker.add(background, passages=(crossing, vanishing, returning, outside, passage(9, [8], (0, 0, 9, 9))))
    coarse = passage(300, [0, 3], (8, 16, 24, 40), (16, 8, 48, 72)), passage(0, [2, 4098], (0, 0, 8, 8), (8192,) * 4)
    maker.add(background, pictures=[0, 1, 1, 2, 3], passages=coarse)
    maker.add(background, pictures=[7])
    return maker.add(background, pictures=[0, 1], passages=(passage(1, [1], (0, 0, 64, 128)),)).finish()


def verdicts(name):
    """Scores, joins and labels; a track whose verdict changes; and a segment without any."""
    maker = Maker3(name, 48, 40)
    picture = maker.substream("plain", "h264", 2)

    def judged(track, *verdict):
        return replace(passage(track, [0, 1], (track, 0, 40, 30), (track, 9, 44, 39)), verdict=Verdict(*verdict))

    maker.add(picture, passages=(judged(1, 20), judged(2, 3), judged(3, 3), judged(4, 100, 9, "Tür \U0001f6aa")))
    maker.add(picture, passages=(judged(1, 95, None, "person"), judged(5, 0, 1), judged(6, 3)))
    return maker.add(picture, passages=(passage(7, [0], (0, 0, 8, 8)),)).finish()


def deep(name):
    """Warped sprites and a key sprite at 10 bits."""
    display = Display(siting=(1, 1), light=(1000, 400))
    maker = Maker3(name, 67, 33, depth=10, color_range=1, matrix=9, transfer=16, primaries=9, display=display)
    taps = [exact([value, -value]) for value in range(-35, 40, 7)]
    maker.warped(-1, "h264", 1, size=(90, 50))
    sprite = maker.warped(0, "av1", 2, pan, (90, 50), shading=taps, reference=SpriteReference(-1, 6, 4))
    known = maker.parameters(restoration=maker.restoration((1,)), overlays=(maker.overlay((235, 0, 255), 1),))
    maker.add(maker.substream("sprite", "av1", 2, [sprite], lead=1, parameters=known))
    maker.add(maker.substream("plain", "av1", 1, fine=True))  # the flag is ignored at this depth
    return add_fixed(maker, 3, "av1").finish()


def some_patches(maker, pictures):
    """Patches for a substream of at least three pictures. They are not in the order of their first pictures."""

    def noise(reach):
        return maker.random.integers(-reach, reach + 1, (8, 8))

    whole, extreme = range(pictures), 255 * np.sign(noise(2))
    last_blocks = [[(side - 1) >> bits for side in maker.size] for bits in (3, 4, 4)]
    return (
        *(Patch(range(plane, pictures), plane, *last_blocks[plane], 5 + plane, noise(2)) for plane in range(3)),
        Patch(range(1, 2), 0, last_blocks[0][0], 1, 1, noise(9)),
        Patch(whole, 0, 1, 0, 64, extreme),
        Patch(range(1, 2), 0, 1, 0, 64, (noise(1) - extreme).clip(-255, 255)),  # nearly undoes the one before
        Patch(range(2), 1 + pictures % 2, 1, 0, 60, noise(3)),
    )


def patches(name, depth=8):
    """Patches in each mode, with the filter and without. Pictures that have them are hidden, and repeat."""
    maker = Maker3(name, 35, 19, depth=depth)
    texture = "h264" if depth == 8 else "av1"
    sprite = maker.warped(0, texture, 3, lambda time: pan(time / 3), (58, 36))
    filtered = maker.parameters(restoration=maker.restoration((-1, 1)))
    layer = maker.layer("fixed", texture, 4)
    key = maker.key(1, texture, layer, depth)

    def patched(mode, pictures, *arguments, **tools):
        return maker.substream(mode, texture, pictures, *arguments, patches=some_patches(maker, pictures), **tools)

    maker.add(patched("sprite", 3, [sprite], lead=1, parameters=filtered))
    maker.add(patched("fixed", 3, layer=layer, lead=1, key=key), pictures=[0, 1, 1, 2])
    turns = patched("plain", 5, parameters=filtered), patched("motion", 3, [sprite], layer=False)
    maker.add(*turns, owners=[0, 0, 1, 0, 1, 1, 0, 1, 0], pictures=[1, 1, 0, 1, 1, 1, 2, 2, 3])
    maker.add(patched("classic", 3, [sprite]))
    tools = {"layer": maker.drifting("av1", 3), "fine": True, "parameters": filtered}
    return maker.add(maker.substream("plain", "av1", 3, patches=some_patches(maker, 3), **tools)).finish()


def idle(name):
    """Levels of activity that give some neighbours no weight, or have no filter. Their tiles are not searched."""
    maker = Maker3(name, 115, 83)
    restoration = maker.restoration((-1, 1, -2, 2), reach=30)
    are_used = np.array([[0, 0, 0, 0, 0], [1, 0, 1, 0, 1], [1, 1, 0, 1, 0], [1, 0, 0, 1, 1], [1, 1, 1, 1, 1]])
    weights = restoration.weights * are_used.repeat(3, 0).repeat([13, 5, 5, 5, 5], 1)
    parameters = maker.parameters(restoration=replace(restoration, weights=weights, activities=(300, 500, 800, 1300)))
    layer = maker.drifting("h264", 6)
    return maker.add(maker.substream("plain", "h264", 6, layer=layer, fine=True, parameters=parameters)).finish()


def with_ignored_bytes(content):
    """Adds a CRF and an unknown number to a segment's chunk header, and bytes after its last substream."""
    cursor = Cursor(content)
    return blob(cursor.blob() + numbers(5, 300)) + cursor.rest() + b"INDX ignored"


def recording(name):
    """Three minutes, and so an index in parts. It has audio, timed text, a pause and a clock time that jumps."""
    maker = Maker3(name, 67, 33)
    setup = write_audio_setup(AudioSetup("A_PCM/INT/LIT", AUDIO_RATE, 1, 16))
    audio = Label("pcm_s16le", "eng", "", 1, setup), Label("pcm_s16le", "fra", "Commentaire", 8, setup)
    metadata = Metadata({"title": "Gate"}, (), audio, (Label("subrip", "deu"),))
    maker.chunks.append((METADATA, write_metadata(metadata)))
    sprite = maker.warped(0, "h264", 3, lambda time: pan(time / 3), (90, 50))
    background = maker.substream("motion", "h264", 3, [sprite], layer=False)
    walker = (passage(4, [0, 2], (2, 4, 12, 30), (40, 2, 52, 28)),)

    maker.tone(0, [(-16, 80), (64, 80), (144, 40)])
    maker.tone(1, [(0, 80), (100, 80), (172, 1)])
    maker.chunks.append((TIMED_TEXT, write_timed_text([Cue(1, 40, 100, b"Hallo"), Cue(0, 1, 1, b"\xfc\xc1\xc2")])))
    maker.add(background, durations=[40, 40, 61_000], clock=NEW_YEAR, passages=walker)

    maker.chunks.append((b"note", b"optional, so a decoder skips it: SEGM INDX"))
    maker.tone(0, [(8 * maker.tick, 80)])
    maker.add(background, clock=NEW_YEAR + 3_600_000_001, passages=walker)
    maker.chunks[-1] = SEGMENT, with_ignored_bytes(maker.chunks[-1][1])
    chapters = Chapter(0, 61_080, "One"), Chapter(61_080, 120, "Two")
    maker.chunks.append((METADATA, write_metadata(replace(metadata, chapters=chapters))))
    maker.add(background, durations=[40, 60_000, 40])

    maker.tick += 60_000
    maker.add(maker.substream("plain", "h264", 2), clock=-NEW_YEAR, passages=walker)
    return maker.add(maker.substream("plain", "av1", 2), clock=-NEW_YEAR).finish()


def unfinished(name):
    """The recording, cut within its last segment. The segment before that is in no part of the index."""
    data = recording(name)
    return data[: data.rindex(SEGMENT) + 40]


def tiny(name):
    """Frames of 1x1 from a negative tick on. The file ends before any part of the index."""
    maker = Maker3(name, 1, 1)
    maker.tick = -100
    sprite = maker.warped(0, "av1", 2, size=(1, 1))
    maker.add(maker.substream("sprite", "h264", 2, [sprite], lead=1))
    data = add_fixed(maker, 2, "h264").finish()
    return data[: data.rindex(b"INDX")]


RECIPES = {
    f"v3-{make.__name__}": make
    for make in (modes, sprites, fixed, keys, hevc, parameters, substreams, objects, deep, recording, unfinished, tiny)
} | {"v3-idle": idle, "v3-verdicts": verdicts, "v3-patches": patches, "v3-patches-deep": partial(patches, depth=10)}
