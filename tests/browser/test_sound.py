"""What the player lets one hear."""

import numpy as np
import pytest
from clips import gradients, played, remuxed, write_clip
from driving import state, wait
from pages import opened
from tones import gains, write_tones

import obvc

PITCHES = {"L": 300, "R": 500, "C": 700, "E": 60, "l": 900, "r": 1100, "B": 1300, "a": 1500, "b": 1700}
# ITU-R BS.775 gives the centre to both sides and each surround to its own, 3 dB down; the effects go nowhere.
TO_LEFT = {"L": 1, "C": 0.707, "l": 0.707, "a": 0.707, "B": 0.5}
TO_RIGHT = {"R": 1, "C": 0.707, "r": 0.707, "b": 0.707, "B": 0.5}
# Taps all that goes to the loudspeakers.
LISTEN = """() => {
  const { connect } = AudioNode.prototype;
  AudioNode.prototype.connect = function (target) {
    if (target instanceof AudioDestinationNode) connect.call(this, (self.analyser = new AnalyserNode(this.context)));
    return connect.call(this, target);
  };
  self.isHeard = () => {
    const samples = new Float32Array(2048);
    self.analyser?.getFloatTimeDomainData(samples);
    return Math.max(...samples) > 0.05;
  };
}"""


@pytest.fixture(scope="module")
def early(tmp_path_factory):
    """A tone from second 0 on, and a first frame after four seconds."""
    folder = tmp_path_factory.mktemp("early")
    video = write_clip(folder / "video.mkv", gradients(3), ticks=[4000, 4040, 4080])
    source = remuxed([video, write_tones(folder / "tone.mkv", "flac", "mono", [440], 3.5)], folder / "a.mkv")
    for texture in "h264", "hevc":
        obvc.encode(source, folder / f"{texture}.obvc", mode="plain", preset="fast", texture=texture)
    return folder


@pytest.fixture(scope="module")
def address(early):
    with played(early / "h264.obvc") as address:
        yield address


@pytest.mark.parametrize(
    ("codec", "layout", "channels"),
    [
        ("aac", "3.0", "LRC"),
        ("aac", "4.0", "LRCB"),
        ("aac", "5.0", "LRClr"),
        ("aac", "5.1", "LRCElr"),
        ("aac", "7.1", "LRCElrab"),
        ("flac", "quad", "LRlr"),
        ("flac", "6.1", "LRCEBab"),
        ("libopus", "5.0", "LRClr"),
        ("libopus", "7.1", "LRCElrab"),
        ("pcm_s16le", "7.1", "LRCElrab"),
    ],
)
def test_each_channel_is_heard_on_its_side(page, address, tmp_path, codec, layout, channels):
    pitches = [PITCHES[name] for name in channels]
    parts = [
        write_clip(tmp_path / "video.mkv", gradients(25)),
        write_tones(tmp_path / "s.mkv", codec, layout, pitches, 1),
    ]
    obvc.encode(remuxed(parts, tmp_path / "a.mkv"), tmp_path / "a.obvc", mode="plain", preset="fast")
    page.goto(address)
    page.set_input_files("#chooser", tmp_path / "a.obvc")
    wait(page, "presentation.timeline.file.frames === 25")
    sides = state(
        page,
        """(async () => {
          const { samplesBetween } = await import("./player/samples.js");
          const buffer = await samplesBetween(presentation.timeline, 0, 0.4, 0.5);
          const speakers = new OfflineAudioContext(2, buffer.length, buffer.sampleRate);
          const source = new AudioBufferSourceNode(speakers, { buffer });
          source.connect(speakers.destination);
          source.start();
          const heard = await speakers.startRendering();
          return [0, 1].map((side) => [...heard.getChannelData(side)]);
        })()""",
    )
    for samples, expected in zip(sides, (TO_LEFT, TO_RIGHT)):
        assert gains(np.array(samples), pitches) == pytest.approx(
            [expected.get(name, 0) for name in channels], abs=0.05
        )


def test_sound_before_the_first_frame_is_heard(page, address):
    page.goto(address)
    page.evaluate(LISTEN)
    wait(page, "presentation.player.frame")
    assert state(page, "[presentation.player.time, presentation.player.frame.time]") == [0, 4]
    page.click("#play")
    wait(page, "self.isHeard()")
    page.keyboard.press("End")
    wait(page, "!presentation.player.isPlaying && !self.isHeard()")
    page.click("#play")
    wait(page, "self.isHeard()")


def test_it_is_also_heard_where_obvc_decodes(page, early):
    with played(early / "hevc.obvc") as address:
        page.goto(address)
        page.evaluate(LISTEN)
        page.evaluate("""() => {
          const context = new AudioContext();
          context.createMediaElementSource(document.getElementById("video")).connect(context.destination);
        }""")
        wait(page, "presentation.player.video && !presentation.player.isSeeking")
        page.click("#play")
        wait(page, "self.isHeard()")
        page.goto("about:blank")


def test_sound_comes_back_after_a_dropped_connection_and_its_decoder_is_not_blamed(page, address):
    page.goto(address)
    page.evaluate(LISTEN)
    wait(page, "presentation.player.queue.frames.length === 2")
    page.route("**/video.obvc", lambda route: route.abort("connectionreset"))
    page.select_option("#speed", "0.25")
    with page.expect_event("requestfailed"):
        page.click("#play")
    wait(page, "!presentation.player.clock.slices.has(0) || presentation.player.time > 0.4")
    page.unroute("**/video.obvc")
    wait(page, "self.isHeard()")
    assert state(page, "presentation.player.time") < 2 and page.inner_text("#note") == ""


# From now on, the decoder gets leave for only one frame each time that it is started.
SLOW_DECODER = """(() => {
  const { queue } = presentation.player;
  const post = queue.post.bind(queue);
  queue.post = (order) => order.start && post({ ...order, more: 1 });
})()"""


@pytest.mark.parametrize("is_muted", [False, True])
def test_a_picture_that_lags_leaps_after_the_sound_but_holds_a_silent_clock(page, site, is_muted):
    opened(page, site.address).click("#play")
    wait(page, "presentation.player.clock.isHeard")
    if is_muted:
        page.click("#mute")
    stalls = state(page, f"({SLOW_DECODER}, presentation.player.counts.stalls)")
    if is_muted:
        wait(page, f"presentation.player.counts.stalls > {stalls} && !presentation.player.clock.isRunning")
    else:
        wait(page, "presentation.facts.time > 5")
        assert state(page, "presentation.player.counts.stalls") == stalls
