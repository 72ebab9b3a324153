import json

import numpy as np
import pytest

from vnacal.files.columns import parse_columns
from vnacal.files.table import format_csv


@pytest.mark.parametrize(
    ("head", "names", "comments"),
    [
        ("# a\n# frequency sweep, bench 3\n# b\nf,re,im", ["f", "re", "im"], ["a", "frequency sweep, bench 3", "b"]),
        ("# a\n# freq, x, y\n# b\n# f,re,im\n# c", ["f", "re", "im"], ["a", "freq, x, y", "b", "c"]),
        ("# f,re,im\n# f,re,im", ["f", "re", "im"], ["f,re,im"]),
        ("f,re,im\n# freq, x, y", ["f", "re", "im"], ["freq, x, y"]),
        ("title\n# frequency sweep, bench 3\n# b", [], ["title", "frequency sweep, bench 3", "b"]),
    ],
    ids=["above plain headings", "above headings in a comment", "twice", "below the headings", "without headings"],
)
def test_only_the_comment_that_holds_the_headings_leaves_the_comments(head, names, comments):
    columns = parse_columns(f"{head}\n1,2,3\n", "a.csv")
    assert (columns.names, columns.comments) == (names, comments)


def test_long_comments_come_back_as_they_were_written():
    notes = [{"frequency": 1e9 * n, "name": "S[1,1]", "cell": "#N/A", "note": "Ω (1, 2); ok!"} for n in range(400)]
    record = "record " + json.dumps(notes, ensure_ascii=False)
    comments = ["first", record, record[:3000].rstrip(), "['frequency', 1,", "2]", "", "last"]
    text = format_csv({"Frequency (Hz)": np.array([1.0, 2.0]), "x": np.array([3.0, 4.0])}, comments).decode()
    columns = parse_columns(text, "a.csv")
    assert columns.comments == [comment.replace('"', "'").replace(";", ",") for comment in comments]
    assert columns.names == ["frequency (hz)", "x"]
    assert columns.table.tolist() == [[1, 3], [2, 4]]


def test_a_spreadsheets_empty_cells_are_no_part_of_a_comment():
    assert parse_columns('"# a, b",,\n# c,,\nf,re,im\n1,2,3\n', "a.csv").comments == ["a, b", "c"]
