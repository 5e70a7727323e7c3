"""Damaged and padded files are refused, and cheaply."""

import io
import json
import struct
import tracemalloc
import zipfile

import numpy as np
import pytest

import fsvar_stats as fs
from fsvar_stats.storage import archive
from tests.report.make_release_dates import fitted

PADDING = 40 * 2**20


@pytest.fixture(scope="module")
def whole():
    return fitted()._packed()


def members(content):
    with zipfile.ZipFile(io.BytesIO(content)) as opened:
        return {name: opened.read(name) for name in opened.namelist()}


def zipped(parts, level=1, method=zipfile.ZIP_DEFLATED):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", method, compresslevel=level) as opened:
        for name, content in parts.items():
            opened.writestr(name, content)
    return stream.getvalue()


def npy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


def assert_refused(content, message="damaged"):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=message):
            fs.load(io.BytesIO(content))
        assert tracemalloc.get_traced_memory()[1] < PADDING / 8
    finally:
        tracemalloc.stop()


@pytest.mark.slow
def test_a_flipped_bit_in_a_header_is_refused_or_changes_nothing(whole):
    directory, expected = whole.index(b"PK\x01\x02"), members(whole)
    for place in (*range(41), *range(directory, directory + 57), *range(-22, 0)):
        for bit in range(8):
            content = bytearray(whole)
            content[place] ^= 1 << bit
            try:
                found = fs.load(io.BytesIO(content))
            except ValueError:
                continue
            assert bit or members(found._packed()) == expected


@pytest.mark.slow
@pytest.mark.parametrize("level", [1, 9])
@pytest.mark.parametrize("name", ["result.json", "0.npy", "99.npy", "padding"])
def test_padding_is_refused_before_it_is_unpacked(whole, name, level):
    parts = members(whole)
    assert_refused(zipped({**parts, name: parts.get(name, b"") + b" " * PADDING}, level))


@pytest.mark.slow
def test_padding_that_declares_itself_or_hides_its_size_is_refused(whole):
    parts = members(whole)
    zeros = npy(np.zeros(PADDING // 8))
    assert_refused(zipped({**parts, "0.npy": zeros}, 9), "would unpack to")
    assert_refused(zipped({**parts, f"{len(parts) - 1}.npy": zeros}), "belong to nothing")
    content = bytearray(zipped({**parts, "result.json": b" " * PADDING}))
    struct.pack_into("<I", content, content.index(b"PK\x01\x02") + 24, 100)
    assert_refused(content, "CRC")
    assert_refused(zipped(parts, method=zipfile.ZIP_BZIP2), "unknown compression")


def test_an_array_is_held_to_its_header_and_to_the_limit(whole, monkeypatch):
    parts = members(whole)
    longer = npy(np.zeros(3)).replace(b"(3,), }" + b" " * 9, b"(3000000000,), }")
    assert_refused(zipped({**parts, "0.npy": longer}), "its header declares")
    assert_refused(zipped({**parts, "0.npy": npy(np.array([print]))}), "not a plain array")
    assert_refused(zipped({**parts, "0.npy": npy(np.zeros((10**12, 0)))}), "past the limit")
    monkeypatch.setattr(archive, "MAX_CELLS", 10_000)
    assert_refused(zipped({**parts, "0.npy": npy(np.zeros(10_001))}), "past the limit")


def test_what_compresses_best_still_opens():
    text, zeros = b" " * (PADDING // 4), np.zeros((PADDING // 80, 10), order="F")
    assert archive.Archive(archive.pack(text, [])).text() == text
    assert archive.Archive(archive.pack(b"", [zeros])).array(0).shape == zeros.shape


def kind(name, *parts):
    return {"kind": name, "parts": list(parts)}


@pytest.mark.parametrize(
    "value",
    [
        kind("series", 1.0, kind("range index", 0, 10**10, 1, None), None),
        kind("zone", "dateutil", "../../etc/localtime", None),
        kind("offset", "__class__", 1, False, kind("dict", kind("tuple", "a", 1)), 0),
        kind("eval", "1"),
        {"array": "0"},
        {"record": "formula", "fields": {"text": "", "data": 0, "constants": 0, "functions": 0}},
        [],
    ],
)
def test_values_that_save_never_writes_are_refused(whole, value):
    parts = members(whole)
    contents = json.loads(parts["result.json"])
    contents["state"]["fields"]["span"] = value
    assert_refused(zipped({**parts, "result.json": json.dumps(contents)}))


@pytest.mark.parametrize(
    "text",
    ["[" * 100_000, "[]", '{"format": "1"}', '{"format": 1, "result": "system", "state": 1}'],
    ids=["deep", "list", "format", "state"],
)
def test_other_json_is_refused(text):
    assert_refused(zipped({"result.json": text}))


def test_a_file_open_as_text_is_named():
    with pytest.raises(ValueError, match='mode "rb"'):
        fs.load(io.StringIO("PK"))
