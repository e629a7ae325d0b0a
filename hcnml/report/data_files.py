"""A run's output files, as jNeuroML writes them: SI units, time first, tab-separated."""

from collections.abc import Iterator

import numpy as np

from hcnml.model.circuit import OutputFile
from hcnml.model.traces import Samples, Traces

_ROWS_AT_ONCE = 16384
_SMALLEST = 1e-290


def _texts(template: str, numbers: range, width: int) -> np.ndarray:
    return np.array([template.format(number).encode() for number in numbers], dtype=f"S{width}")


_DIGITS = _texts("{:03d}", range(1000), 3)
_LEADS = np.concatenate([_texts("{}.", range(10), 3), _texts("-{}.", range(10), 3)])
_EXPONENTS = _texts("e{:+03d}", range(-400, 400), 5)
_POWERS = 10.0 ** np.arange(-300, 302)
_FIELD = np.dtype(
    [("lead", "S3"), ("first", "S3"), ("second", "S3"), ("third", "S3"), ("exponent", "S5"), ("end", "S1")]
)


def scientific(table: Samples) -> bytes:
    """Write a table of finite numbers as "%.9e" does, in tab-separated rows.

    Python's own formatting would take longer than a run in C. This is several times faster: it looks the text of
    each part of a number up in a table, and then drops the padding.
    """
    size = np.where(np.abs(table) < _SMALLEST, 0, np.abs(table))
    exponent = np.floor(np.log10(np.where(size == 0, 1, size))).astype(np.int64)
    digits = np.rint(size * _POWERS[309 - exponent]).astype(np.int64)
    # 9.9999999999 has been rounded up to 10.
    carried = digits >= 10**10
    digits[carried] //= 10
    exponent[carried] += 1
    fields = np.empty(table.shape, _FIELD)
    for name in ("third", "second", "first"):
        higher = digits // 1000
        fields[name] = _DIGITS[digits - 1000 * higher]
        digits = higher
    is_negative = table <= -_SMALLEST
    fields["lead"] = _LEADS[np.where(is_negative, digits + 10, digits)]
    fields["exponent"] = _EXPONENTS[exponent + 400]
    fields["end"] = b"\t"
    fields["end"][:, -1] = b"\n"
    return fields.tobytes().translate(None, b"\0")


def file_content(file: OutputFile, traces: Traces) -> Iterator[bytes]:
    """Give the content of a file of traces or of spike times, in chunks."""
    if file.event_format is not None:
        yield _spike_lines(file, traces).encode()
        return
    columns = [traces.time, *(traces[name] for name in file.columns)]
    for start in range(0, len(traces.time), _ROWS_AT_ONCE):
        yield scientific(np.column_stack([column[start : start + _ROWS_AT_ONCE] for column in columns]))


def _spike_lines(file: OutputFile, traces: Traces) -> str:
    spikes = []
    for label, name in zip(file.event_ids, file.columns, strict=True):
        spikes += [(time, label) for time in traces.spikes[name]]
    spikes.sort(key=lambda spike: spike[0])
    if file.event_format == "ID_TIME":
        return "".join(f"{label}\t{time:.9g}\n" for time, label in spikes)
    return "".join(f"{time:.9g}\t{label}\n" for time, label in spikes)
