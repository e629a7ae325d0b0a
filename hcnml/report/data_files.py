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
_LEADS = np.array([f"{sign}{digit}.".encode() for sign in ("", "-") for digit in range(10)], dtype="S3")
_EXPONENTS = _texts("e{:+03d}", range(-400, 400), 5)
_POWERS = 10.0 ** np.arange(-300, 302)
_FIELD = np.dtype(
    [("lead", "S3"), ("first", "S3"), ("second", "S3"), ("third", "S3"), ("exponent", "S5"), ("end", "S1")]
)


def scientific(table: Samples) -> bytes:
    """Finite numbers as "%.9e" writes them, several times faster: that would take longer than a run in C."""
    size = np.where(np.abs(table) < _SMALLEST, 0, np.abs(table))
    exponent = np.floor(np.log10(np.where(size == 0, 1, size))).astype(np.int64)
    digits = np.rint(size * _POWERS[309 - exponent]).astype(np.int64)
    carried = digits >= 10**10
    digits[carried] //= 10
    fields = np.empty(table.shape, _FIELD)
    for name in ("third", "second", "first"):
        higher = digits // 1000
        fields[name] = _DIGITS[digits - 1000 * higher]
        digits = higher
    fields["lead"] = _LEADS[digits + 10 * (table <= -_SMALLEST)]
    fields["exponent"] = _EXPONENTS[exponent + carried + 400]
    fields["end"] = b"\t"
    fields["end"][:, -1] = b"\n"
    return fields.tobytes().translate(None, b"\0")


def file_content(file: OutputFile, traces: Traces) -> Iterator[bytes]:
    if file.event_format is None:
        columns = [traces.time, *(traces[name] for name in file.columns)]
        for start in range(0, len(traces.time), _ROWS_AT_ONCE):
            yield scientific(np.column_stack([column[start : start + _ROWS_AT_ONCE] for column in columns]))
        return
    trains = zip(file.event_ids, file.columns, strict=True)
    events = sorted(
        ((time, label) for label, name in trains for time in traces.spikes[name]), key=lambda event: event[0]
    )
    line = "{1}\t{0:.9g}\n" if file.event_format == "ID_TIME" else "{0:.9g}\t{1}\n"
    yield "".join(line.format(*event) for event in events).encode()
