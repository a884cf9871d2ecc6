"""From a file to its bytes, and from bytes to text."""

import codecs
import gzip
import io
import zlib
from pathlib import Path

from mse.errors import InputError

# A few headings among rows of digits cannot tell one code page from another, so the
# Western one stands for them all. Latin-1 takes the five bytes that cp1252 lacks.
_UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
_KNOWN = (*_UNICODE, "cp1252", "latin-1")
_LINE_ENDS = ("\r\r\n", "\r\n", "\r")
"""The first is what a second conversion for Windows leaves."""


def read_text(path: Path, limit: int, encoding: str | None = None) -> str:
    """A file's text, with "\\n" between its lines. `limit` is in bytes, once unpacked."""
    return decode(str(path), read_bytes(path, limit), encoding)


def start(path: Path, size: int = 8000) -> str:
    """The ASCII in a file's first bytes, by which to tell its format. Never an error."""
    try:
        with _open(path) as file:
            content = file.read(size)
    except (OSError, EOFError, zlib.error):
        return ""
    return _with_newlines(content.replace(b"\0", b"").decode("ascii", "ignore"))


def read_bytes(path: Path, limit: int) -> bytes:
    """A file's content, unpacked if it is gzipped."""
    content = io.BytesIO()
    try:
        is_within = path.expanduser().stat().st_size <= limit
        with _open(path) as file:
            while is_within and (piece := file.read(1 << 24)):
                content.write(piece)
                is_within = content.tell() <= limit
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path} is truncated or damaged, and cannot be unpacked.") from None
    except (OSError, ValueError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot open {path!s:.300}: {cause}. Give the path of a file.") from None
    if not is_within:
        raise InputError(f"{path} holds more than {limit / 1e6:,.0f} MB, which is the limit.")
    return content.getvalue()


def decode(source: str, content: bytes, encoding: str | None = None) -> str:
    """The text, with "\\n" between its lines."""
    from chardet import detect

    check_encoding(encoding)
    content = content.removesuffix(b"\x1a")  # DOS ends a file so
    whole = len(content) + 1
    name = encoding or detect(content, max_bytes=whole, include_encodings=_KNOWN)["encoding"]
    if name and codecs.lookup(name).name.startswith("utf-8"):  # as text, a copy can be 4 times this
        for end in _LINE_ENDS:
            content = content.replace(end.encode(), b"\n")
    try:
        text = content.decode(name) if name else "\0"
    except UnicodeError:
        raise InputError(
            f"{source} is not valid {name}. Save it again in UTF-8, or give its encoding, such "
            "as encoding='cp1250' (--encoding cp1250)."
        ) from None
    del content
    if "\0" in text:
        raise InputError(f"{source} is not text, or is damaged. Save it again as plain text.")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return _with_newlines(text)


def check_encoding(encoding: str | None) -> None:
    try:
        "a".encode("utf-8" if encoding is None else encoding)
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"Unknown encoding {encoding!r}. Give one such as 'cp1252' or 'utf-8'."
        ) from None


def _with_newlines(text: str) -> str:
    for end in _LINE_ENDS:
        text = text.replace(end, "\n")
    return text


def _open(path: Path) -> io.BufferedIOBase:
    file = path.expanduser().open("rb")
    if not file.peek(2).startswith(b"\x1f\x8b"):
        return file
    file.close()
    return gzip.open(path.expanduser(), "rb")
