"""Saved results: one zip file that holds ``result.json`` and numbered ``.npy`` arrays."""

import copy
import dataclasses
import io
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar, Self

from fsvar_stats.data.aliases import Source
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.storage import codec
from fsvar_stats.storage.archive import Archive, pack
from fsvar_stats.storage.files import write_atomically

FORMAT = 4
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

        Parameters
        ----------
        path : path
            Where to write. A file that is there is replaced.
        """
        write_atomically(path, self._packed())

    @classmethod
    def load(cls, path: Source) -> Self:
        """Open a result of this class that ``save`` wrote. Nothing in the file is executed.

        Parameters
        ----------
        path : path or file opened with mode "rb"
            The saved result.

        Returns
        -------
        result
            An instance of this class. ``fsvar_stats.load`` opens a result of any class.
        """
        result = load(path)
        if not isinstance(result, cls):
            raise ValueError(
                f"The file holds {type(result).__name__}, not {cls.__name__}. Open it with "
                "fsvar_stats.load."
            )
        return result

    def _packed(self) -> bytes:
        """The file's bytes, once they have passed every check of ``load``."""
        encode = codec.Encoder()
        contents = {"package": "fsvar_stats", "format": FORMAT, "result": self._tag}
        contents["state"] = encode(self._record)
        packed = pack(json.dumps(contents, allow_nan=False).encode(), encode.arrays)
        try:
            archive = Archive(packed)
            _result(archive, json.loads(archive.text()), encode.arrays.__getitem__)
        except MemoryError:
            raise
        except Exception as error:
            raise ValueError(
                f"The result was not saved, since it could not be loaded again ({error}). Give the "
                "data plain dates and names, and fit again."
            ) from error
        return packed

    def __reduce__(self) -> tuple:
        return load, (io.BytesIO(self._packed()),)

    # Copies bypass the file, so that they keep a formula's functions.
    def __copy__(self) -> Self:
        return type(self)(self._record)

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        return type(self)(copy.deepcopy(self._record, memo))


def _result(archive: Archive, contents: dict[str, Any], fetch: Callable[[int], Floats]) -> Saveable:
    count = archive.count_arrays()
    decode = codec.Decoder(fetch, archive.allowance, contents["format"])
    cls, record = _RESULTS[contents["result"]], decode(contents["state"])
    if not (dataclasses.is_dataclass(record) or isinstance(record, tuple)):
        raise ValueError("it holds no record")
    if len(decode.arrays) != count:
        raise ValueError("it holds arrays that belong to nothing")
    return cls(record)


def load(path: Source) -> Any:
    """Open any result that ``save`` wrote. Nothing in the file is executed.

    Parameters
    ----------
    path : path or file opened with mode "rb"
        What a result's ``save`` wrote, in this or any earlier release.

    Returns
    -------
    result
        Of the class that was saved.

    Notes
    -----
    A damaged file raises ``ValueError``, and a padded one does so before it is unpacked. A
    bootstrap of 640 MB opens in 4 seconds, with twice that much memory.

    Dates keep their time zone and frequency, holidays included. Format 1 kept less: a fixed offset
    with only a name, such as "CEST", opens at the right instants with a warning, and a frequency
    that the file lacks is left unset.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import fsvar_stats as fs
    >>> res = fs.FactorSparseVAR(fs.datasets.simulate(60, 8, rng=0).data).fit(factors=1, lags=0)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     res.save(path := pathlib.Path(folder, "model.fsvar"))
    ...     fs.load(path).k_factors
    1
    """
    name = "The file" if hasattr(path, "read") else str(path)
    if isinstance(path, io.TextIOBase):
        raise ValueError('The file is open as text. Open it with mode "rb", or pass its path.')
    content = path.read() if hasattr(path, "read") else Path(path).expanduser().read_bytes()
    try:
        archive = Archive(content)
        contents = json.loads(archive.text())
        if contents["format"] <= FORMAT:
            return _result(archive, contents, archive.array)
    except (MemoryError, Warning):
        raise
    except Exception as error:  # zipfile and pandas answer bad input with errors of every class
        raise ValueError(
            f"{name} is cut off, damaged, or not a result saved by fsvar_stats ({error}). Copy "
            "it again, or save the result again."
        ) from error
    raise ValueError(
        f"{name} has format {contents['format']}, from a newer release; this one reads formats up "
        f"to {FORMAT}. Upgrade fsvar_stats."
    )


load.__module__ = "fsvar_stats"  # pickles refer to it, so they must use its public name
