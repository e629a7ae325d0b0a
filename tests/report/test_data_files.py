import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from hcnml.report.data_files import scientific


@given(st.floats(allow_nan=False, allow_infinity=False, min_value=-1e300, max_value=1e300))
@example(9.9999999999e-5)
@example(-0.065)
@example(0.001)
@example(1e-100)
def test_numbers_read_back_to_ten_digits(value):
    first, second = scientific(np.array([[value, -value]])).removesuffix(b"\n").split(b"\t")
    np.testing.assert_allclose([float(first), -float(second)], value, rtol=5.1e-10, atol=1e-289)


def test_rows_look_as_printf_writes_them():
    table = np.array([[0.0, -0.065], [2.5e-5, 123.456]])
    assert scientific(table).decode() == "".join(f"{time:.9e}\t{value:.9e}\n" for time, value in table)
