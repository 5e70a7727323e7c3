"""Saved results: one zip file that holds ``result.json`` and numbered ``.npy`` arrays."""

import functools
import io
import json
import os
import zipfile
import zlib
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from fsvar_stats.data.aliases import Source
from fsvar_stats.report import codec
from fsvar_stats.report.files import write_atomically

FORMAT = 2
_RESULTS: dict[str, type["Saveable"]] = {}


class Saveable:
    """A result whose whole state is one record. A subclass names its ``tag`` in the file."""

    _tag: ClassVar[str]

    def __init_subclass__(cls, tag: str | None = None) -> None:
        if tag is not None:
            cls._tag, _RESULTS[tag] = tag, cls

    def __init__(self, record: Any) -> None:
        self._record = record

    def save(self, path: str | os.PathLike) -> None:
        """Write one file that ``fsvar_stats.load`` opens in this and every later release.

        It holds the estimates and the data behind them. If writing fails, an old file stays whole.
        """
        write_atomically(path, self._packed())

    def _packed(self) -> bytes:
        encode, stream = codec.Encoder(), io.BytesIO()
        contents = {"package": "fsvar_stats", "format": FORMAT, "result": self._tag}
        contents["state"] = encode(self._record)
        with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr("result.json", json.dumps(contents, allow_nan=False))
            for number, array in enumerate(encode.arrays):
                with archive.open(f"{number}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, array, allow_pickle=False)
        return stream.getvalue()

    def __reduce__(self) -> tuple:
        return load, (io.BytesIO(self._packed()),)


def load(path: Source) -> Any:
    """Open any result that ``save`` wrote. Nothing in the file is executed.

    Parameters
    ----------
    path : path or file opened with mode "rb"
    """
    name = "The file" if hasattr(path, "read") else str(path)
    stream = io.BytesIO(
        path.read() if hasattr(path, "read") else Path(path).expanduser().read_bytes()
    )
    try:
        with zipfile.ZipFile(stream) as archive:
            contents = json.loads(archive.read("result.json"))
            if contents["format"] <= FORMAT:

                @functools.cache
                def array(number: int) -> Any:
                    member = io.BytesIO(archive.read(f"{number}.npy"))
                    return np.lib.format.read_array(member, allow_pickle=False)

                return _RESULTS[contents["result"]](codec.decode(contents["state"], array))
    except (zipfile.BadZipFile, zlib.error, EOFError, LookupError, TypeError, ValueError) as error:
        raise ValueError(
            f"{name} is cut off, damaged, or not a result saved by fsvar_stats ({error}). Copy "
            "it again, or save the result again."
        ) from error
    raise ValueError(
        f"{name} has format {contents['format']}, from a newer release; this one reads formats up "
        f"to {FORMAT}. Upgrade fsvar_stats."
    )


load.__module__ = "fsvar_stats"  # pickles refer to it, so they must use its public name
