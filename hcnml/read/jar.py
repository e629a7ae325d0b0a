"""A few files from a large jar. zipfile would first list its tens of thousands of classes, on every command."""

import mmap
import struct
import zlib
from pathlib import Path

_DIRECTORY_ENTRY = struct.Struct("<4s6xH4xII4xH12xI")
"""Signature, method, checksum, stored size, length of the name, place of the file."""
_FILE_HEADER = struct.Struct("<26xHH")
"""The lengths of the name and of the extra field."""


def read_folder(jar: Path, folder: str) -> dict[str, bytes]:
    """Read the files whose names start with `folder`, by name. zipfile takes over if the quick way fails."""
    try:
        return _from_directory_entries(jar, folder)
    except (ValueError, struct.error, zlib.error):
        import zipfile

        with zipfile.ZipFile(jar) as archive:
            names = [name for name in archive.namelist() if name.startswith(folder) and not name.endswith("/")]
            return {name: archive.read(name) for name in names}


def _from_directory_entries(jar: Path, folder: str) -> dict[str, bytes]:
    """Search the archive's directory for the folder's name, and unpack only the entries found."""
    files = {}
    with jar.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        # The archive's last record says where its directory starts.
        (position,) = struct.unpack_from("<I", data, data.rfind(b"PK\5\6") + 16)
        while (position := data.find(folder.encode(), position + 1)) >= 0:
            entry = _DIRECTORY_ENTRY.unpack_from(data, position - _DIRECTORY_ENTRY.size)
            signature, method, checksum, size, name_length, header = entry
            if signature != b"PK\1\2":
                continue
            name = data[position : position + name_length].decode()
            if name.endswith("/"):
                continue
            start = header + _FILE_HEADER.size + sum(_FILE_HEADER.unpack_from(data, header))
            stored = data[start : start + size]
            files[name] = zlib.decompress(stored, -zlib.MAX_WBITS) if method else stored
            if zlib.crc32(files[name]) != checksum:
                raise ValueError(name)
    if not files:
        raise ValueError(folder)
    return files
