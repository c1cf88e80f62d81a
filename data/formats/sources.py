"""Loading a `Table` from a path, an open file or a data frame, by the reader for its format."""

from __future__ import annotations

import os
import sys
from typing import Any

from lifetest.data.request import Request
from lifetest.likelihoods import limits
from lifetest.likelihoods.support.errors import DataError, brief

from .delimited import text_table
from .frames import arrow_frame, frame_table, stored_frame
from .table import EXAMINED_ROWS, Table
from .workbook import sheet_table

_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_ARROW_SIGNATURES = (b"PAR1\x15", b"ARROW1\0")
_OTHER_FORMATS = {
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF": "a PDF document",
    b"\x89HDF": "an HDF5 or netCDF file",
    b"{\\rtf": "a rich text document",
}
_NOT_FOR_FRAMES = ("sheet", "first_line", "last_line", "delimiter", "encoding")


class Source:
    """What `read` was given, from which a table can be loaded again with other options."""

    def __init__(self, source: Any) -> None:
        pandas = sys.modules.get("pandas")
        is_pandas = pandas and isinstance(source, (pandas.DataFrame, pandas.Series))
        self.as_typed = repr(os.fspath(source)) if isinstance(source, str | os.PathLike) else "file"
        if is_pandas or any(hasattr(source, f"__arrow_c_{x}__") for x in ("stream", "array")):
            self._origin, self.as_typed = f"the {type(source).__name__}", "frame"
            self._content = source if is_pandas else arrow_frame(source)
        else:
            self._origin, self._content = _content(source)
        self._for_trials: dict[tuple[object, ...], Table] = {}
        self.is_long = False

    def table(self, request: Request, is_trial: bool = False) -> Table:
        """The table or, for a trial, its examined rows."""
        key = tuple(getattr(request, x) for x in (*_NOT_FOR_FRAMES, "decimal"))
        key += (request.layout == "nevada", "index" in request.columns.values())
        if key not in self._for_trials or not is_trial:
            whole = self._load(request)
            self._for_trials[key] = part = whole.copy()
            if whole.size > EXAMINED_ROWS:
                self.is_long = True
                part.keep(whole.examined_rows)
            if not is_trial:
                return whole
        return self._for_trials[key].copy()

    def _load(self, request: Request) -> Table:
        """A file's format is detected from its content, not its name."""
        origin, content = self._origin, self._content
        if not isinstance(content, str | bytes):
            request.reject_options("a DataFrame", *_NOT_FOR_FRAMES)
            return frame_table(content, request, origin)
        if isinstance(content, bytes):
            if content.startswith(_WORKBOOK_SIGNATURES):
                request.reject_options("a workbook", "delimiter", "encoding")
                return sheet_table(content, request, origin)
            if content.startswith(_ARROW_SIGNATURES):
                request.reject_options("a Parquet or Arrow file", *_NOT_FOR_FRAMES)
                return frame_table(stored_frame(content, origin), request, origin)
            for signature, kind in _OTHER_FORMATS.items():
                if content.startswith(signature):
                    raise DataError(f"Cannot read {origin}: it is {kind}. Save it as .xlsx or CSV.")
        request.reject_options("a text file", "sheet")
        return text_table(content, request, origin)


def _content(source: Any) -> tuple[str, bytes | str]:
    if isinstance(source, str) and source == "-":
        origin = "standard input"
        return origin, _read_all(getattr(sys.stdin, "buffer", sys.stdin), origin)
    if isinstance(source, (str, os.PathLike)):
        path = os.fsdecode(source)
        origin = brief(path, 200)
        try:
            path = os.path.expanduser(path)
            size = os.stat(path).st_size
            _check_bytes(size, origin)
            if os.path.isdir(path):
                raise DataError(f"{origin} is a folder. Name a file in it.")
            with open(path, "rb") as stream:
                return origin, _read_all(stream, origin, max(size, 2**20))
        except DataError:
            raise
        except (OSError, ValueError) as error:
            advice = "For the text itself, use io.StringIO" if "\n" in path else "Check the path"
            reason = getattr(error, "strerror", None) or error
            raise DataError(f"Cannot open {origin}: {reason}. {advice}.") from None
    if callable(getattr(source, "read", None)):
        name = getattr(source, "name", None)
        origin = brief(name, 200) if isinstance(name, str) else "the open file"
        return origin, _read_all(source, origin)
    raise DataError(
        f"Expected a path, an open file or a data frame, not {type(source).__name__}. "
        "For lists of times, use lt.Sample(failures, censored)."
    )


def _read_all(stream: Any, origin: str, chunk_size: int = 2**20) -> bytes | str:
    parts, size = [], 0
    try:
        while size <= limits.FILE_BYTES and (part := stream.read(chunk_size)):
            parts.append(part)
            size += len(part)
    except UnicodeError:
        raise DataError(
            f"Cannot read {origin} in the encoding it was opened with. Open it with 'rb', or "
            "give its path."
        ) from None
    except (OSError, ValueError, TypeError, AttributeError, EOFError) as error:
        raise DataError(f"Cannot read {origin}: {error}. It must be open for reading.") from None
    _check_bytes(size, origin)
    return "".join(parts) if parts and isinstance(parts[0], str) else b"".join(parts)


def _check_bytes(size: int, origin: str) -> None:
    if size > limits.FILE_BYTES:
        raise DataError(
            f"Cannot read {origin}: it is larger than the limit of {limits.FILE_BYTES >> 20} MiB. "
            "Keep only the columns you need, or merge equal rows and give their counts."
        )
