import pytest

from vnacal.files.output import safe_name


@pytest.mark.parametrize(
    ("text", "name"),
    [("open 1/2", "open_1_2"), ("..", "_"), ("COM1", "_COM1"), ("aux.s1p", "_aux.s1p"), ("connector", "connector")],
)
def test_safe_names(text, name):
    assert safe_name(text) == name
