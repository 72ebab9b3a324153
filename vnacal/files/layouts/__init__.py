"""The CSV layouts that need more than their headings to be understood.

Each is a module with a `SIGNATURE`, a pattern that is searched for at the start of a file, and a function
`parse(text, source)`. That returns `Columns` with plain headings such as `freq ghz` and `s21 db`, which are then read
like those of any other CSV file.
"""

from __future__ import annotations

from vnacal.files.columns import Columns, parse_columns
from vnacal.files.layouts import anritsu, fieldfox, hfss, rohde_schwarz, siglent

LAYOUTS = (anritsu, fieldfox, siglent, rohde_schwarz, hfss)
# A signature is searched for in this many characters.
_HEAD_LENGTH = 20_000


def parse_export(text: str, source: str) -> Columns:
    """Read a file by the first layout that it has the signature of, or else as a plain table."""
    head = text[:_HEAD_LENGTH]
    for layout in LAYOUTS:
        if layout.SIGNATURE.search(head):
            columns: Columns = layout.parse(text, source)
            return columns
    return parse_columns(text, source)
