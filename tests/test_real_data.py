import pytest

import validate

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize("name", validate.SETS)
def test_real_measurements(shared, tmp_path, name):
    rows = list(validate.SETS[name](shared / "data", tmp_path))
    assert rows
    assert [row for row in rows if not row.holds] == []
