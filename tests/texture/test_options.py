"""FFmpeg only warns of an option that a texture coder does not know. Here that is a failure."""

import ast
import inspect
import re
from dataclasses import replace
from itertools import product

import av
import pytest

from obvc.core.picture import flat
from obvc.media.ffmpeg.frames import to_frame
from obvc.texture.coders import PROFILES
from obvc.texture.encoding import open_encoder
from obvc.texture.settings import EFFORTS, Settings

SIZES = (64, 64), (1024, 576), (1920, 1080)
USES = (  # between them, these reach every option
    {},
    {"crf": 0},
    {"crf": 0, "depth": 10},
    {"still": True},
    {"regions": True},
    {"keyint": 32},
    {"key_showings": 4},
    {"favours_motion": True},
    {"coarsest": 40},
)


def words_of(options):
    """Returns each `name=value`, with those inside x264-params and its like."""
    lists = (value if name.endswith("-params") else f"{name}={value}" for name, value in options.items())
    return set(":".join(lists).split(":"))


def sets_of_options(profile):
    """Yields sets of options until every word has been in one."""
    seen = set()
    for size, effort, use in product(SIZES, EFFORTS, USES):
        options = profile.options(replace(Settings(profile.name, 30, effort), **use), size)
        if words_of(options) - seen:
            seen |= words_of(options)
            yield options


def complaints(monkeypatch, texture, options):
    """Returns the options that FFmpeg leaves unused, and its warnings and errors about the others."""
    monkeypatch.setitem(PROFILES, texture, replace(PROFILES[texture], options=lambda *_: dict(options)))
    level = av.logging.get_level()
    av.logging.set_level(av.logging.WARNING)
    try:
        with av.logging.Capture() as log:
            unused = open_encoder(Settings(texture, 30, "full"), to_frame(flat(64, 64))).options
    finally:
        av.logging.set_level(level)
    return [*unused, *(text for _, _, text in log if re.search("option|invalid|unknown", text, re.IGNORECASE))]


@pytest.mark.parametrize("texture", PROFILES)
def test_the_coder_knows_every_option(monkeypatch, texture):
    for options in list(sets_of_options(PROFILES[texture])):
        assert complaints(monkeypatch, texture, options) == []


@pytest.mark.parametrize("profile", PROFILES.values(), ids=list(PROFILES))
def test_every_option_in_a_profiles_file_is_tried(profile):
    """If this fails, add the settings that lead to the new option to USES."""
    nodes = ast.walk(ast.parse(inspect.getsource(inspect.getmodule(profile.options))))
    texts = [node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)]
    written = {name for text in texts for name in re.findall(r"(?:^|:)([\w-]+)=", text)}
    tried = {word.split("=")[0] for options in sets_of_options(profile) for word in words_of(options)}
    assert len(written) > 10
    assert written - tried == set()


@pytest.mark.parametrize("texture", PROFILES)
@pytest.mark.parametrize(("word", "is_inside"), [("presett=1", False), ("keyintt=1", True), ("aq-mode=x", True)])
def test_a_misspelt_option_is_noticed(monkeypatch, texture, word, is_inside):
    options = PROFILES[texture].options(Settings(texture, 30, "trial"), (64, 64))
    name, value = word.split("=")
    if is_inside:
        (params,) = (key for key in options if key.endswith("-params"))
        options[params] += f":{word}"
    else:
        options[name] = value
    assert name in " ".join(complaints(monkeypatch, texture, options))
