"""The one place where bytes become text."""

import codecs
import re
from pathlib import Path

from hcnml.diagnostics import Location, refusal
from hcnml.limits import Limits
from hcnml.read.formats import refuse_binary

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")


def _as_windows_1252(stray: re.Match[str]) -> str:
    return stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def decode(data: bytes) -> str:
    """Decode by what the bytes are. Declarations are ignored: published files often declare the wrong one."""
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    if encoding is None or encoding == "utf-8-sig":
        # Byte by byte, since a file that was edited in two programs can hold both encodings.
        text = _STRAY_BYTES.sub(_as_windows_1252, data.decode("utf-8", "surrogateescape"))
    else:
        text = data.decode(encoding, "replace").rstrip("\ufffd")
    # A second mark is left where a tool took the first for text.
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path, limits: Limits) -> str:
    """Read a text file in any usual encoding, with any line ends. Raises ModelError."""
    location = Location(str(path))
    try:
        if path.exists() and not path.is_file():
            raise refusal("unreadable-file", f"{path} is not a regular file", location)
        limits.require("file_bytes", path.stat().st_size, "bytes in one file", location)
        data = path.read_bytes()
    except OSError as problem:
        raise refusal("unreadable-file", f"cannot read {path}: {problem.strerror}", location) from None
    refuse_binary(data, str(path))
    return decode(data)
