"""What the formats of workbook have in common."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Iterator
from typing import NamedTuple, Protocol

from lifetest.likelihoods import limits
from lifetest.likelihoods.support.errors import DataError


class Span(NamedTuple):
    """A merged cell: its first and last row and column, from 0."""

    top: int
    left: int
    bottom: int
    right: int


class Book(Protocol):
    titles: list[str]

    def check_size(self, title: str) -> None:
        """Refuse a sheet past the limits, without reading its cells."""

    def spans(self, title: str) -> list[Span]:
        """The merged cells."""

    def cells(self, title: str) -> Iterator[list[str]]:
        """Every row from the first, as text."""


def opened_archive(content: bytes, origin: str) -> zipfile.ZipFile:
    """A zipped workbook, unless it would unpack to too much."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(part.file_size for part in archive.infolist()) > limits.WORKBOOK_BYTES:
        raise DataError(
            f"Cannot read {origin}: it unpacks to more than the limit of "
            f"{limits.WORKBOOK_BYTES >> 20} MiB. Save the sheet you need as CSV."
        )
    return archive


def is_opendocument(content: bytes) -> bool:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return "content.xml" in archive.namelist()


def blocks(archive: zipfile.ZipFile, part: str) -> Iterator[bytes]:
    """A part's XML in pieces that end between tags."""
    with archive.open(part) as stream:
        rest = b""
        while block := stream.read(2**20):
            end = block.rfind(b">") + 1 or len(block)
            yield rest + block[:end]
            rest = block[end:]
