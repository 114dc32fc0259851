"""Read a path or a stream into bytes, decompressed and in UTF-8."""

import bz2
import codecs
import gzip
import io
import lzma
import sys
import zlib
from pathlib import Path
from typing import Any

MOST_BYTES = 500 * 10**6
MOST_CELLS = 50 * 10**6
_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh91AY": bz2, b"\xfd7zXZ\0": lzma}
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def too_large(limit: str = "") -> ValueError:
    limit = limit or f"{MOST_BYTES // 10**6} MB"
    return ValueError(
        f"The file is over the size limit of {limit}, once unpacked. Read it with pandas, and pass "
        "the DataFrame."
    )


def read_bytes(source: Any) -> bytes:
    """Return the content of a path, of an open file, or for "-" of standard input."""
    if isinstance(source, str) and source == "-":
        if sys.stdin is None:
            raise ValueError("Standard input is closed. Give the name of a file.")
        source = getattr(sys.stdin, "buffer", sys.stdin)
    if hasattr(source, "read"):
        return _unpacked(_read_within_limit(source))
    path = Path(source)
    if path.stat().st_size > MOST_BYTES:
        raise too_large()
    with path.open("rb") as file:
        return _unpacked(
            file.read() if path.is_file() and path.stat().st_size else _read_within_limit(file)
        )


def _read_within_limit(stream: Any) -> bytes:
    """Read a stream of unknown size in pieces, and refuse it once it passes the size limit."""
    content = io.BytesIO()
    while piece := stream.read(2**20):
        content.write(piece.encode() if isinstance(piece, str) else piece)
        if content.tell() > MOST_BYTES:
            raise too_large()
    return content.getvalue()


def _unpacked(content: bytes) -> bytes:
    """Decompress content that begins like a gzip, bzip2 or xz file, and leave any other as is."""
    for mark, packer in _PACKED.items():
        if content.startswith(mark):
            try:
                return _read_within_limit(packer.open(io.BytesIO(content)))
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise ValueError(f"The packed file is damaged ({error}). Pack it again.") from None
    return content


def as_utf8(content: bytes, encoding: str | None) -> tuple[bytes, bool]:
    """Return the text in UTF-8, and whether its code page had to be assumed."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(
            "This is an old .xls workbook, or one with a password. Save it as .xlsx or CSV."
        )
    is_assumed = False
    if encoding or not content.isascii() or b"\0" in content[:2000]:
        text, is_assumed = _decoded(content, encoding or _detected_encoding(content))
        content = text.lstrip("\ufeff").encode(errors="replace")
    if b"\0" in content:
        raise ValueError(
            "The file is not text, Parquet or an .xlsx workbook. Save it as CSV, or set encoding."
        )
    return content.rstrip(b"\x1a"), is_assumed


def _detected_encoding(content: bytes) -> str | None:
    """Return the encoding shown by a byte order mark or by UTF-16's many zero bytes, or None."""
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    start = content[:2000]
    if marked is None and start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return marked


def _decoded(content: bytes, encoding: str | None) -> tuple[str, bool]:
    """Return the text, and whether cp1252 was assumed as it is not UTF-8 and none was given."""
    try:
        return content.decode(encoding or "utf-8"), False
    except LookupError:
        raise ValueError(f"Unknown encoding {encoding!r}. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeError as error:
        if encoding:
            raise ValueError(f"The file is not {encoding} text ({error}). Set encoding.") from None
        return content.decode("cp1252", "replace"), True
