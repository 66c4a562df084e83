"""A short run of the mutations on the normal build, so that they keep up with the format. See run.py for a long one."""

from contextlib import suppress
from random import Random

import box_texts
import elements
import mutations
import mutations_3
import pytest

import obvc
from obvc.bitstream.chunks import SEGMENT
from obvc.bitstream.restoration import read_restoration
from obvc.bitstream.segment_header import read_segment_header


def test_every_segment_chunk_is_taken_apart_and_put_together():
    for header, chunks in mutations.corpus():
        for payload in (payload for tag, payload in chunks if tag == SEGMENT):
            found, rest = mutations.parts(payload, header)
            assert mutations.joined(found) + rest == payload
            assert len(mutations.parsed(payload, header).owners) == found[mutations.FRAMES]


def test_every_chunk_of_version_3_is_taken_apart_and_put_together():
    chunks = [chunk for _, chunks in mutations_3.corpus() for chunk in chunks if chunk[0] in elements.RECORDS]
    assert {tag for tag, _ in chunks} == elements.RECORDS.keys()
    exact = [chunk for chunk in chunks if not chunk[1].endswith(b"ignored")]  # a record drops such bytes
    assert [elements.chunk_of(elements.record_of(*chunk)) for chunk in exact] == exact


def test_a_mutated_crf_reaches_the_reader():
    segment = elements.Segment(substreams=(elements.Substream(),))
    mutants = [mutations_3.crf(Random(seed), segment) for seed in range(20)]
    assert [read_segment_header(each.chunk_header()).crf for each in mutants] == [each.crf for each in mutants]
    assert max(each.crf for each in mutants) > 51


def test_idle_filters_are_valid_and_have_classes_without_weights():
    mutants = (mutations_3.idle_filter(Random(seed), elements.Parameters()) for seed in range(20))
    used_classes = {read_restoration(each.restoration).weights.any(1).sum() for each in mutants}
    assert 0 in used_classes
    assert used_classes - {0, 15}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "kind"),
    [(source, kind) for source in (mutations, mutations_3) for kind in sorted(set(source.KINDS))],
    ids=lambda each: getattr(each, "__name__", each),
)
def test_mutants_are_decoded_or_refused(source, kind, tmp_path):
    for seed in range(8):
        path = tmp_path / f"{seed}.obvc"
        path.write_bytes(source.mutant(Random(f"{kind} {seed}"), kind)[1])
        with suppress(obvc.ObvcError):
            for _ in zip(range(40), obvc.decode(path, format="yuv", threads=1)):
                pass


def test_damaged_boxes_are_stored_or_refused(tmp_path):
    stored = 0
    for random in map(Random, range(60)):
        (path := tmp_path / "boxes.txt").write_bytes(box_texts.mutant(random))
        with suppress(obvc.ObvcError):
            box_texts.label_with(random, path)
            stored += 1
    assert 10 < stored < 55
