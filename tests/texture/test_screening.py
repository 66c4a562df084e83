"""A texture stream is refused before its decoder sees it."""

import hostile
import pytest

from obvc import FormatError
from obvc.texture import decoding
from obvc.texture.framing import is_picture, screen
from obvc.texture.syntax.unit_syntax import START_CODE

TEXTURES = pytest.mark.parametrize("texture", ["h264", "hevc", "av1"])


@pytest.fixture(autouse=True)
def no_decoder(monkeypatch):
    monkeypatch.setattr(decoding, "PROFILES", {})


def refusal(texture, units, count, **details):
    with pytest.raises(FormatError) as error:
        next(decoding.decode_pictures(texture, units, count, 64, 64, **details))
    return str(error.value)


@TEXTURES
@pytest.mark.parametrize("size", [(128, 64), (64, 1024)])
@pytest.mark.parametrize("before", [0, 3])
def test_a_larger_picture_is_refused_wherever_it_starts(texture, size, before):
    units = (hostile.grey_units(texture, 64, 64, before) if before else ()) + hostile.grey_units(texture, *size)
    assert "pictures of {}x{} are coded".format(*size) in refusal(texture, units, before + 1)


@pytest.mark.parametrize("texture", ["h264", "hevc"])
def test_a_unit_cannot_hide_a_parameter_set(texture):
    *sets, picture = hostile.grey_units(texture, 64, 64)
    hidden = START_CODE.join([picture, *hostile.grey_units(texture, 1024, 64)])
    assert "hides" in refusal(texture, [*sets, hidden], 1)


def test_an_av1_unit_cannot_shift_its_size_field():
    header, picture = hostile.grey_units("av1", 64, 64)
    assert "layers" in refusal("av1", [header, bytes([picture[0] | 4]) + picture[1:]], 1)


@TEXTURES
def test_a_sprite_is_one_picture(texture):
    assert "too many" in refusal(texture, hostile.grey_units(texture, 64, 64, still=True) * 2, 1, still=True)


@pytest.mark.parametrize("texture", ["h264", "hevc"])
def test_a_stream_starts_with_a_key_frame(texture):
    units = list(hostile.grey_units(texture, 64, 64, 2))
    units.remove(next(unit for unit in units if is_picture(texture, unit)))
    assert "key frame" in refusal(texture, units, 1)


@TEXTURES
def test_a_parameter_set_that_ends_early_is_refused(texture):
    units = [unit if is_picture(texture, unit) else unit[:4] for unit in hostile.grey_units(texture, 64, 64)]
    assert "parameter set" in refusal(texture, units, 1)


@TEXTURES
@pytest.mark.parametrize("still", [False, True])
@pytest.mark.parametrize(("coded", "declared"), [(8, 10), (10, 8)])
def test_a_stream_of_another_depth_is_refused(texture, still, coded, declared):
    units = hostile.grey_units(texture, 64, 64, still=still, depth=coded)
    assert "format" in refusal(texture, units, 1, depth=declared, still=still)


@pytest.mark.parametrize("profile", [66, 77, 88])
def test_the_profiles_of_h264_that_state_no_depth_have_8_bits(profile):
    """Its fields: id 0, short frame numbers, order type 2, one reference, no gaps, 4x4 macroblocks, progressive."""
    fields = int("1" "1" "011" "010" "0" "00100" "00100" "1" "1001", 2)  # fmt: skip
    units = [bytes([0x67, profile, 0, 10]) + fields.to_bytes(3), b"\x65\x88"]
    screen("h264", units, 1, (64, 64), 8, still=False)
    assert "format" in refusal("h264", units, 1, depth=10)
