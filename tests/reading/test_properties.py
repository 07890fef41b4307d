"""Seeded property tests: random data in random dialects."""

import random

import numpy as np
import pytest

from fastcount import read_counts
from fastcount._kernels.scanning import scan
from fastcount._reading.formats import decoding, text
from fastcount._reading.formats.splitting import split
from fastcount._reading.numerals import parse_number

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    """Put the ends of chunks inside lines, characters and CR LF pairs."""
    monkeypatch.setattr(decoding, "CHUNK_BYTES", 61)
    monkeypatch.setattr("fastcount._reading.formats.sources.HEAD_BYTES", 61)
    monkeypatch.setattr(text, "HEAD_LINES", 40)


def write_table(rng, path, names, rows):
    """Save `rows` in a random dialect, and return the line number of each."""
    delimiter = rng.choice([",", ", ", ";", "\t", " ", "   "])
    decimal = "." if "," in delimiter else rng.choice(".,")
    style = rng.choice(["d", ".1f", ".12e", ".18E", ",.2f"])
    is_quoted = rng.random() < 0.3 or (style == ",.2f" and "," in delimiter)
    marks = str.maketrans(".,", ",.") if decimal == "," else {}

    def spell(cell):
        cell = cell if isinstance(cell, str) else format(cell, style).translate(marks)
        return f'"{cell}"' if is_quoted else cell

    lines = rng.choice([[], ["Messung für 5 µW", ""], ["# 1, 2; 3", "% gain = 2"]])
    case = rng.choice([str.lower, str.upper, str.title])
    lines.append(delimiter.join(spell(case(name)) for name in names))
    numbers = []
    for row in rows:
        if rng.random() < 0.05:
            lines.append(rng.choice(["", "  ", "# pause 1,2"]))
        lines.append(delimiter.join(map(spell, row)))
        numbers.append(len(lines))
    end = rng.choice(["\n", "\r\n", "\r"])
    path.write_bytes((end.join(lines) + rng.choice(["", end])).encode(rng.choice(ENCODINGS)))
    return numbers


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.filterwarnings("ignore:.*moves in steps of")  # a few drawn m may share a factor
def test_histograms_survive_any_dialect(tmp_path, seed):
    rng, path = random.Random(seed), tmp_path / "data.txt"
    bins = rng.sample(range(rng.choice([80, 5000])), rng.choice([1, 2, 3, 10, 80]))
    expected = np.zeros(max(bins) + 1, np.int64)
    expected[bins] = [rng.randint(1, 10 ** rng.randint(1, 11)) for _ in bins]
    rows = [[m, int(expected[m])] for m in bins]
    if rng.random() < 0.3:
        rows.append(["Total", int(expected.sum())])
    step = rng.choice([1, -1])
    write_table(rng, path, ["m", "count"][::step], [row[::step] for row in rows])
    np.testing.assert_array_equal(read_counts(path).counts, expected)


@pytest.mark.parametrize("seed", range(30))
def test_shots_survive_any_dialect_and_a_bad_cell_is_located(tmp_path, seed):
    rng, path = random.Random(seed), tmp_path / "data.txt"
    names = ["a", "b", "c"][: rng.randint(2, 3)]
    top = rng.choice([1, 30, 3000])
    rows = [[rng.randint(0, top) for _ in names] for _ in range(rng.randint(3, 150))]
    column = rng.randrange(len(names))
    write_table(rng, path, names, rows)
    counts = read_counts(path, layout="shots", column=names[column]).counts
    np.testing.assert_array_equal(counts, np.bincount([row[column] for row in rows]))

    bad = rng.choice([0, len(rows) - 1, rng.randrange(len(rows))])
    rows[bad][column] = rng.choice(["nan", "n/a", "#DIV/0!", "1x", "-1", "1e9"])
    numbers = write_table(rng, path, names, rows)
    with pytest.raises(ValueError, match=f"line {numbers[bad]}, column {column}:"):
        read_counts(path, layout="shots", column=column)


def scanned(lines, delimiter, decimal, width):
    values, indices = np.empty((len(lines), width)), np.empty(len(lines), np.int64)
    data = "".join(line + "\n" for line in lines).encode()
    rows = scan(data, ord(delimiter), ord(decimal), np.ones(width, np.uint8), values, indices)
    return dict(zip(indices[:rows].tolist(), values[:rows], strict=True))


def test_kernel_rounds_like_python():
    rng = random.Random(0)
    numbers = [
        rng.uniform(-1, 1) * 10.0 ** rng.choice([0, 5, rng.randint(-323, 308)]) for _ in range(5000)
    ]
    lines = [f"{number:.{rng.randint(0, 25)}{rng.choice('eEg')}}" for number in numbers]
    values = [row[0] for row in scanned(lines, ",", ".", 1).values()]
    assert values == [float(line) for line in lines]


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
@pytest.mark.parametrize("width", [1, 2, 3])
def test_kernel_agrees_with_python_on_any_line(delimiter, width):
    rng = random.Random(width)
    pieces = [*'0123.,e+-" \tx', *[delimiter] * 3, "17", "9" * 20]
    lines = ["".join(rng.choices(pieces, k=rng.randint(0, 9))) for _ in range(4000)]
    decimal = "." if delimiter == "," else ","
    rows, compared = scanned(lines, delimiter, decimal, width), 0
    for index, line in enumerate(lines):
        cells = split(line, delimiter)
        if index not in rows:
            assert not any(cell.strip('" \t') for cell in cells), line
            continue
        for column in np.flatnonzero(np.isfinite(rows[index])):
            assert rows[index][column] == parse_number(cells[column], decimal), line
            assert not any(cells[width:]), line
            compared += 1
    assert compared > 50


@pytest.mark.parametrize(("data", "capacity"), [(b"1\n2", 2), (b"1\n2\n", 1), (b"", 1)])
def test_kernel_stays_inside_its_arrays(data, capacity):
    values, indices = np.empty((capacity, 1)), np.empty(capacity, np.int64)
    assert scan(data, ord(","), ord("."), np.ones(1, np.uint8), values, indices) == -1


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.filterwarnings("ignore::fastcount.ReconstructionWarning")  # read, with a doubt
def test_mangled_text_is_read_or_refused_in_one_line(tmp_path, seed):
    rng, path, messages = random.Random(seed), tmp_path / "data.csv", []
    for _ in range(40):
        data = bytearray(rng.choice([b"m,count\n", b",a\n", b""]) + b"0,500\n1,300\n2+,20\n")
        for _ in range(rng.randint(1, 6)):
            at = rng.randrange(len(data) + 1)
            data[at : at + rng.randint(0, 4)] = rng.choices(b'01,,;.\t\n\n "#-e\xff', k=2)
        path.write_bytes(data)
        layout = rng.choice([None, "histogram", "shots"])
        try:
            counts = read_counts(path, layout=layout, runs=rng.choice([None, "rows"])).counts
        except ValueError as error:
            messages.append(str(error))
        else:
            assert counts.min() >= 0
            assert counts.sum() > 0
    assert not [message for message in messages if "\n" in message]
