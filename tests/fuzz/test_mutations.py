"""A short run of the mutations on the normal build, so that they keep up with the format. See run.py for a long one."""

from contextlib import suppress
from random import Random

import elements
import mutations
import mutations_3
import pytest

import obvc
from obvc.bitstream.chunks import SEGMENT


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
