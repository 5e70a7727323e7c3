"""Write a file so that a failure leaves the old one whole."""

import os
import secrets
import shutil
from pathlib import Path


def check_writable(path: Path) -> None:
    """Raise what ``open`` would for a protected file or a folder, and change nothing."""
    if path.is_file() or path.is_dir():
        os.close(os.open(path, os.O_WRONLY))


def write_atomically(path: str | os.PathLike, content: bytes) -> None:
    """Write beside the target, flush to disk, then rename over it.

    A rename would also replace a read-only file, which is refused, and a pipe or a device, which
    is written into.
    """
    target = Path(path).expanduser()
    check_writable(target)
    if target.exists() and not target.is_file():
        target.write_bytes(content)
        return
    target = target.resolve()
    scratch = target.with_name(f".fsvar-{secrets.token_hex(8)}.tmp")
    try:
        with open(scratch, "xb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        if target.is_file():
            shutil.copymode(target, scratch)
        os.replace(scratch, target)
    except OSError as error:
        raise type(error)(error.errno, error.strerror or str(error), str(path)) from error
    finally:
        scratch.unlink(missing_ok=True)
