import numpy as np
import pytest

from hcnml.diagnostics import ModelError
from hcnml.importers.csv_trace import read_trace
from hcnml.lems.quantities import parse_unit
from hcnml.report.data_files import scientific
from hcnml.symbolic.dimensions import CURRENT

TIME, POTENTIAL = [0, 0.0005, 0.001], [-0.065, -0.06025, 0.03]
CLEAN = "Time (ms),V (mV)\n0,-65\n0.5,-60.25\n1,30\n"
SPELLINGS = {
    "clean": CLEAN,
    "semicolons and decimal commas": "Zeit [ms];Spannung [mV]\n0;-65\n0,5;-60,25\n1;30\n",
    "quoted decimal commas": '"t/ms","V/mV"\n"0","-65"\n"0,5","-60,25"\n"1","30"\n',
    "tabs, and a row of units": "time\tVm\ns\tV\n0\t-6.5E-2\n5e-4\t-0.06025\n0.001\t0.03",
    "spaces under a comment": "# t (µs)  v (mV)\n  0  -65\n  500  −60,25\n\n 1000  +30\n",
    "titles": "Cellule n° 3, 35.5 °C\n2024,5\n\n" + CLEAN + ",\n,\n",
    "axon text file": 'ATF\t1.0\n1\t2\n"Comment="\n"Time (s)"\t"Trace #1 (mV)"\n0\t-65\n5e-4\t-60.25\n1e-3\t30\n',
    "an index and a current": ",time_ms,I_pA,V_mV\n0,0,1,-65\n1,0.5,1,-60.25\n2,1,1,30\n",
    "text and empty columns": "cell,TIME (MS),,V (MV),note\na,0,,-65,\na,0.5,,-60.25,fine\na,1,,30,\n",
    "units twice": CLEAN.replace("(mV)\n", "(mV)\nms,mV\n"),
    "trailing separators": "t in ms;V in mV;\n0;-65;\n.5;-60.25;\n1.;30;\n",
}


def write(folder, text, name="trace.csv", encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


def assert_is_the_trace(trace):
    assert trace.time == pytest.approx(TIME)
    assert trace.values == pytest.approx(POTENTIAL)


@pytest.mark.parametrize("name", SPELLINGS)
def test_spellings_give_the_same_trace(tmp_path, name):
    assert_is_the_trace(read_trace(write(tmp_path, SPELLINGS[name])))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "latin-1"])
def test_encodings_and_line_ends(tmp_path, encoding):
    text = "t (µs),V (mV)\r\n0,-65\r\n500,-60.25\r\n1000,30\r\n"
    assert_is_the_trace(read_trace(write(tmp_path, text, encoding=encoding)))


def test_own_output_is_in_si_units(tmp_path):
    path = write(tmp_path, scientific(np.column_stack([TIME, [1e-9] * 3, POTENTIAL])).decode(), "out.dat")
    assert_is_the_trace(read_trace(path, column=3))
    assert read_trace(path, CURRENT, column=2).values == pytest.approx([1e-9] * 3, abs=1e-20)


def test_the_caller_may_give_the_column_and_the_units(tmp_path):
    path = write(tmp_path, "t,first,second\n0,1,-65\n0.5,1,-60.25\n1,1,30\n")
    assert_is_the_trace(read_trace(path, column="second", time_unit=parse_unit("ms"), unit=parse_unit("mV")))


@pytest.mark.parametrize(
    ("text", "options", "code", "line", "cause"),
    [
        ("", {}, "bad-trace", 1, "empty"),
        ("-65\n-64\n", {}, "bad-trace", 2, "no row holds a time"),
        ("ABF2\0\0", {}, "wrong-format", 1, "binary"),
        ("t,V\n0,-65\n1,-64\n", {}, "missing-unit", 1, '"t" states no unit'),
        ("t (ms),V\n0,-0.065\n1,-0.064\n", {}, "missing-unit", 1, '"V" states no unit'),
        ("0\t-65\n1\t-64\n", {}, "missing-unit", 1, "column 1"),
        ("t (ms),V (mV)\n0,0,-65,1\n0,5,-64,2\n", {}, "ambiguous-trace", 1, "decimal marks"),
        ("t (ms)\tV (mV)\n999\t-65.5\n1,000\t-64\n", {}, "ambiguous-trace", 3, "thousands"),
        ("t (ms),a (mV),b (mV)\n0,1,2\n1,1,2\n", {}, "ambiguous-trace", 1, '"a (mV)", "b (mV)"'),
        ("t (ms),I (pA)\n0,1\n1,1\n", {}, "wrong-unit", 1, "current, not voltage"),
        ("t (ms),V (V)\n0,-65\n1,-64\n", {}, "wrong-unit", 2, "no membrane potential"),
        (CLEAN + "1.5,NaN\n2,0\n", {}, "bad-trace", 5, '"NaN" is not a number'),
        (CLEAN.replace("\n0,", "\nNaN,"), {}, "bad-trace", 2, '"NaN" is not a number'),
        (CLEAN.replace("0.5,", "#DIV/0!,"), {}, "bad-trace", 3, '"#DIV/0!" is not a number'),
        (CLEAN + "1.5", {}, "bad-trace", 5, "1 values, not 2"),
        (CLEAN + CLEAN, {}, "bad-trace", 5, "not a number"),
        (CLEAN + "0,-65\n", {}, "bad-trace", 5, "does not increase"),
        (CLEAN, {"column": "U"}, "unknown-column", 1, '"U"'),
        (CLEAN, {"time_unit": parse_unit("s")}, "ambiguous-trace", 1, "another unit"),
    ],
)
def test_what_is_unclear_is_refused_at_its_line(tmp_path, text, options, code, line, cause):
    with pytest.raises(ModelError) as caught:
        read_trace(write(tmp_path, text, "trace.dat"), **options)
    (found,) = caught.value.diagnostics
    assert (found.code, found.line) == (code, line)
    assert cause in found.message
