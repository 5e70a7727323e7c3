"""Saving onto what is not an ordinary, writable file."""

import os
import stat
import tempfile
from pathlib import Path

import pytest

from fsvar_stats.__main__ import main
from fsvar_stats.storage.files import write_atomically

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs users and named pipes")


@pytest.fixture
def folder():
    """One that belongs to an ordinary user, since root may write to any file."""
    user = os.geteuid()
    os.seteuid(user or 65534)
    try:
        with tempfile.TemporaryDirectory() as name:
            yield Path(name)
    finally:
        os.seteuid(user)


def test_a_read_only_file_is_refused(folder, capsys):
    (path := folder / "final.txt").write_text("keep")
    path.chmod(0o444)
    (folder / "link").symlink_to(path)
    for target in (path, folder / "link"):
        with pytest.raises(PermissionError):
            write_atomically(target, b"new")
    assert main(["--output", str(path)]) == 2
    assert capsys.readouterr() == ("", f"error: {path}: Permission denied.\n")
    assert path.read_text() == "keep"
    assert len(list(folder.iterdir())) == 2


def test_a_pipe_is_written_into(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_atomically(pipe, b"new")
        assert reader.read() == b"new"
    assert stat.S_ISFIFO(pipe.stat().st_mode)


def test_a_folder_is_refused(tmp_path):
    with pytest.raises(IsADirectoryError):
        write_atomically(tmp_path, b"new")
