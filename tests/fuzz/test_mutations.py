"""A short run of the mutations on the normal build, so that they keep up with the format. See run.py for a long one."""

from contextlib import suppress
from random import Random

import mutations
import pytest

import obvc
from obvc.bitstream.chunks import SEGMENT


def test_every_segment_chunk_is_taken_apart_and_put_together():
    for header, chunks in mutations.corpus():
        for payload in (payload for tag, payload in chunks if tag == SEGMENT):
            found, rest = mutations.parts(payload, header)
            assert mutations.joined(found) + rest == payload
            assert len(mutations.parsed(payload, header).owners) == found[mutations.FRAMES]


@pytest.mark.slow
@pytest.mark.parametrize("kind", sorted(set(mutations.KINDS)))
def test_mutants_are_decoded_or_refused(kind, tmp_path):
    for seed in range(8):
        path = tmp_path / f"{seed}.obvc"
        path.write_bytes(mutations.mutant(Random(f"{kind} {seed}"), kind)[1])
        with suppress(obvc.ObvcError):
            for _ in zip(range(40), obvc.decode(path, format="yuv", threads=1)):
                pass
