"""R's binary files: read as data, and refused cleanly when they are damaged."""

import bz2
import gzip
import lzma
import struct
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import mse
from mse.io.r_files.unserialise import read_r_file
from tests.assessment import small_stock as small

MADE_IN_R = Path(__file__).with_name("made_in_r.RData")
HEADER = b"X\n" + struct.pack(">iii", 2, 0, 0)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_data_are_found_on_both_sides_of_code(tmp_path, pack):
    (file := tmp_path / "x.RData").write_bytes(pack(gzip.decompress(MADE_IN_R.read_bytes())))
    found = read_r_file(file)
    first, last = found["first"], found["last"]
    assert_array_equal(first["years"].numbers(), range(1990, 2000))
    assert first["labels"].texts() == ["3", "4", "5"]
    assert_array_equal(first["wrapped"].numbers(), [1.5, 2.5])
    assert [x.value for _, x in found["code"].items()] == [None] * 9
    assert_array_equal(last["years"].numbers(), [1, np.nan])
    assert_array_equal(last["table"].numbers(), [[1, np.nan, 5], [2, 4, 6]])
    assert last["table"].dimnames() == [["x", "y"], []]
    assert last["kinds"].texts() == ["b", "", "a"]
    assert last["texts"].texts() == ["Größe", "ål", ""]


def test_a_file_without_an_assessment_lists_what_it_has():
    with pytest.raises(mse.InputError, match=r"no assessment \(.*FLStock.*\), but: first"):
        mse.read_assessment(MADE_IN_R)


def ints(*values):
    return struct.pack(f">{len(values)}i", *values)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "not a file that R"),
        (b"year,catch\n", "not a file that R"),
        (b"A\n3\n", "ascii=FALSE"),
        (b"\x28\xb5\x2f\xfd", "zstd"),
        (HEADER + ints(14, 2**31 - 1), "damaged: it ends too soon"),
        (HEADER + ints(14, -1, 2**20, 0), "damaged: it ends too soon"),
        (HEADER + ints(19, 2**30), "damaged: it ends too soon"),
        (HEADER + ints(16, 2**30), "damaged: it ends too soon"),
        (HEADER + ints(19, 2_000_000) + ints(254) * 2_000_000, "too large.*1,000,000 objects"),
        (HEADER + ints(19, 1) * 5000, "nest too deeply"),
        (HEADER + ints(255 + (7 << 8)), "refers to an object"),
        (HEADER + ints(254, 254), "past its last object"),
    ],
    ids=range(12),
)
def test_bad_files_are_refused_before_they_take_memory(tmp_path, content, cause):
    (file := tmp_path / "x.rds").write_bytes(gzip.compress(content))
    if cause == "zstd":
        file.write_bytes(content)
    tracemalloc.start()
    with pytest.raises(mse.InputError, match=cause):
        mse.read_assessment(file)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


def test_a_small_file_that_unpacks_to_a_gigabyte_is_refused(tmp_path):
    zeros = gzip.compress(bytes(2**20))
    (file := tmp_path / "x.rds").write_bytes(gzip.compress(HEADER + ints(14, 2**27)) + zeros * 1024)
    with pytest.raises(mse.InputError, match="rds is too large: unpacked, it has over 1,000 MB"):
        mse.read_assessment(file)


def text(content, flags=0):
    return ints(9 | flags, len(content)) + content


def test_code_of_any_size_and_depth_is_passed_over_and_its_symbols_are_kept(tmp_path):
    """A call of three million parts, nested in its first, which defines the symbol `names`."""
    call = ints(6) * 1_500_000 + ints(1) + text(b"names") + ints(254) * 1_500_000
    names = ints(2 | 1 << 10, 255 | 1 << 8, 16, 2) + text(b"code") + text(b"year") + ints(254)
    file = tmp_path / "x.rds"
    file.write_bytes(HEADER + ints(19 | 1 << 9, 2) + call + ints(13, 1, 2001) + names)
    assert_array_equal(read_r_file(file)["x"]["year"].numbers(), [2001])
    file.write_bytes(file.read_bytes()[:-1000])
    with pytest.raises(mse.InputError, match="damaged: it ends too soon"):
        read_r_file(file)


@pytest.mark.parametrize(
    ("name", "written", "session", "given"),
    [
        ("Tokt på Røst", "utf-8", None, None),
        ("Campaña de otoño", "cp1252", None, None),
        ("Campaña de otoño", "cp1252", b"UTF-8", None),
        ("Bałtyk", "cp1250", b"CP1250", None),
        ("Bałtyk", "cp1250", None, "cp1250"),
    ],
)
def test_texts_with_and_without_their_own_encoding(tmp_path, name, written, session, given):
    header = b"X\n" + ints(3, 0, 0, len(session)) + session if session else HEADER
    marked = text("ål".encode("latin1"), 1 << 14) + text("ål".encode(), 1 << 15)
    (file := tmp_path / "x.rds").write_bytes(
        header + ints(16, 3) + marked + text(name.encode(written))
    )
    assert read_r_file(file, given)["x"].texts() == ["ål", "ål", name]


def test_a_wrong_checksum_is_noticed(tmp_path):
    file = small.saved(tmp_path, small.flstock(small.stock()))
    file.write_bytes(file.read_bytes()[:-8] + bytes(8))
    with pytest.raises(mse.InputError, match="damaged"):
        mse.read_assessment(file)


def mutated(content, rng):
    content, at = bytearray(content), int(rng.integers(len(content) - 4))
    match rng.integers(5):
        case 0:
            del content[at:]
        case 1:
            del content[at : at + rng.integers(1, 30)]
        case 2:
            odd = [0, -1, 1, 2, 19, 238, 254, 2**31 - 1, -(2**31)]
            content[at : at + 4] = ints(rng.choice(odd))
        case _:
            content[at] = rng.integers(256)
    return bytes(content)


ITEMS = {
    "flstock": lambda: small.flstock(small.stock(), small.stock(1)),
    "sam": lambda: small.sam(small.stock(), fleets=2),
    "jabba": lambda: small.jabba(*small.jabba_draws(5)),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("count", [120, pytest.param(2500, marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", [*ITEMS, "code"])
def test_a_mutated_file_is_read_or_refused(tmp_path, kind, count):
    source = small.saved(tmp_path, ITEMS[kind]()) if kind in ITEMS else MADE_IN_R
    content, rng, refused = gzip.decompress(source.read_bytes()), np.random.default_rng(count), 0
    for _ in range(count):
        (file := tmp_path / "mutated.rds").write_bytes(mutated(content, rng))
        try:
            assert np.isfinite(mse.read_assessment(file).biomass.values).all()
        except mse.InputError:
            refused += 1
    assert refused > count / 3
