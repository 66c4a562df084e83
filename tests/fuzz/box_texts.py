"""Damage to the text files of boxes that users supply."""

import elements
from mutations_3 import corpus
from sides import NUMBERS, scrambled

import obvc
from obvc.objects.box_files import COLUMNS

ODD_CELLS = "", "nan", "inf", "1e999", "1e-999", "-0", "0.4", "1,5", "1.234", '"', "#", "\0", "\u0663", "9" * 5000


def cell(random, usual):
    if random.random() < 0.98:
        return str(usual)
    return random.choice([random.choice(ODD_CELLS), str(random.choice([-1, 1]) * random.choice(NUMBERS))])


def mutant(random):
    rows = [COLUMNS] * random.randrange(2)
    for number in range(random.randrange(12)):
        usual = number // 3 + 1, number % 3, *(random.randrange(1, 60) for _ in range(4))
        rows.append([cell(random, value) for value in usual])
    delimiter = random.choice([",", ";", "\t", " "])
    text = random.choice(["\n", "\r\n", "\r"]).join(map(delimiter.join, rows))
    data = text.encode(random.choice(["utf-8", "utf-8-sig", "utf-16", "utf-32"]))
    return scrambled(random, data) if data and random.random() < 0.3 else data


def label_with(random, path):
    """Stores the boxes in a conformance stream. What is accepted must be readable."""
    header, chunks = random.choice(corpus())
    (source := path.with_name("source")).write_bytes(elements.file_of(header, chunks))
    obvc.label(source, output := path.with_name("labelled"), boxes=path, overwrite=True)
    try:
        with obvc.open(output) as video:
            dict(video.tracks)
    except obvc.ObvcError as error:
        raise AssertionError("it wrote a file that it cannot read") from error
