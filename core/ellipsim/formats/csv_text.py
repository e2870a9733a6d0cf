"""Names in CSV cells, written so that a spreadsheet keeps them as text.

A name that could be taken for a formula, a number, a date or a missing value gets an apostrophe
in front. One more at the end protects white space there from being trimmed.
"""

import re

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_NOT_A_NAME = re.compile(
    rf"true|false|nan|inf|infinity|na|n/a|null|none|{_MONTH}[-/., ]*\d[-/., \d]*", re.IGNORECASE
)
# A spreadsheet that expects another separator starts a new cell after each of these.
_INNER_FORMULA = re.compile(r"""(?<=[,;\t\r\n])(?=[\s"]*[-+=@]|')""")
_INNER_GUARD = re.compile(r"(?<=[,;\t\r\n])'")


def guarded(name: str) -> str:
    if not name:
        return name
    inner = _INNER_FORMULA.sub("'", name)
    starts_plainly = name[0].isalpha() or name[0] == "_"
    if starts_plainly and inner == name.rstrip() and not _NOT_A_NAME.fullmatch(name):
        return name
    return f"'{inner}'" if name[-1].isspace() or name[-1] == "'" else f"'{inner}"


def unguarded(cell: str) -> str:
    if not cell.startswith("'"):
        return cell
    return _INNER_GUARD.sub("", cell[1:].removesuffix("'"))
