"""A file's bytes, unpacked if need be, within the size limits."""

import gzip
import io
import re
import stat
import zipfile
import zlib
from pathlib import Path

from geobayes._utils.errors import InputError
from geobayes.readers.tables.grid import MAX_BYTES, MAX_UNPACKED_BYTES

ZIP_MARK = b"PK\x03\x04"
GZIP_MARK = b"\x1f\x8b"
OLD_OFFICE_MARK = b"\xd0\xcf\x11\xe0"
BACKSLASH_HINT = (
    "write a path with forward slashes, or in single quotes, since a backslash in double quotes is an escape"
)
_TOO_MUCH_UNPACKED = f"unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB"


def read_bytes(path: Path, most: int = MAX_BYTES) -> bytes:
    """A file's contents, or an `InputError` that says why not."""
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError("is a folder, not a file", file=path)
        if status.st_size <= most:
            with path.open("rb") as stream:
                content = stream.read(most + 1)  # a pipe has no size to check
            if len(content) <= most:
                return content
    except OSError as error:
        if re.search(r"[\a\b\f\n\r\t\v]", str(path)):
            raise InputError(f"no such file; {BACKSLASH_HINT}", file=repr(str(path))[1:-1]) from None
        if not isinstance(error, FileNotFoundError):
            raise InputError(f"cannot be read: {error.strerror}", file=path) from None
        hint = "; on this system, folders are separated by / and not by a backslash" if "\\" in path.name else ""
        raise InputError(f"no such file{hint}", file=path) from None
    raise InputError(f"is larger than the limit of {most / 1e6:g} MB", file=path)


def unpacked(content: bytes) -> bytes:
    """What is inside a gzip file; anything else as it is."""
    if not content.startswith(GZIP_MARK):
        return content
    try:
        content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_UNPACKED_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError("is a damaged gzip file") from None
    if len(content) > MAX_UNPACKED_BYTES:
        raise InputError(_TOO_MUCH_UNPACKED)
    return content


def open_zip(content: bytes) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise InputError(_TOO_MUCH_UNPACKED)
    return archive


def members(path: Path) -> list[tuple[str, bytes]]:
    """The name and contents of each file in a zip. Nothing is written to disk."""
    try:
        with open_zip(read_bytes(path)) as archive:
            return [(name, archive.read(name)) for name in sorted(archive.namelist())]
    except (zipfile.BadZipFile, zlib.error, RuntimeError):
        raise InputError("is a damaged or password-protected zip file", file=path) from None
    except InputError as error:
        raise InputError(error.cause, file=path) from None
