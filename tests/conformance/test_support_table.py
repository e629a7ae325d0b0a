from tests.conformance.support_table import PAGE, fresh_page


def test_the_manual_says_what_each_backend_takes():
    assert PAGE.read_text() == fresh_page(), "run: python -m tests.conformance.support_table"
