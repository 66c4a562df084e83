"""The thread that decodes while another writes."""

from itertools import count

import pytest

from obvc.core.parallel import read_ahead


@pytest.mark.parametrize("length", range(8))
def test_a_failure_comes_after_every_item_before_it(length):
    def failing():
        yield from range(length)
        raise ValueError

    assert list(read_ahead(range(length), 3)) == list(range(length))
    items = []
    with pytest.raises(ValueError):
        for item in read_ahead(failing(), 3):
            items.append(item)
    assert items == list(range(length))


def test_it_reads_one_batch_ahead_and_no_further():
    numbers = count()
    items = read_ahead(numbers, 3)
    assert next(items) == 0
    items.close()
    assert next(numbers) == 6
