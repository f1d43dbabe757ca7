"""Finding the tables in a text file or a workbook."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from mse.errors import InputError

from .table import PLUS, Table, column_name
from .text import LARGEST_FILE, check_size, read_text

Rows = list[tuple[int, list[str]]]
WORKBOOKS = (".xlsx", ".xlsm")
_LINES_ABOVE_HEADER = 50
_MOST_CELLS = 5_000_000
_YEAR = {"year", "years", "yr"}
_SUMMARY = re.compile(r"(mean|average|total|sum)\b", re.IGNORECASE)
_NO_HEADER = "no header was found. The table needs a row of column names, one of them 'year'."


def label(heading: str) -> int | None:
    """The age or year that heads a column: `3`, `10+`, `X3`, `age 3` or `3.0`."""
    found = re.fullmatch(
        r"(?:x|ages?|a|y|year)?[\s._-]*(\d{1,4})(?:[.,_]0*)?\s*"
        r"(?:_?(?:\+|plus)[ _.-]?(?:gp|grp|group)?|_)?",
        heading.strip().lower(),
        re.ASCII,
    )
    return int(found[1]) if found else None


def marks_plus_group(heading: str) -> bool:
    """Whether an age is written as `10+` or `10plus`, or as `X10.`, which is R's way."""
    return bool(PLUS.search(heading) or re.fullmatch(r"[a-z][\w.]*\d[._]", heading.lower()))


def with_last_age(cells: Sequence[str]) -> list[str]:
    """A plus group may be written as `+gp`, which follows the oldest of the other ages."""
    unnumbered = [bool(PLUS.fullmatch(cell)) or cell.lower() == "x.gp" for cell in cells]
    ages = [age for age in map(label, cells) if age is not None] if any(unnumbered) else []
    return [
        f"{max(ages) + 1}+" if plus and ages else cell
        for cell, plus in zip(cells, unnumbered, strict=True)
    ]


def _is_header(cells: Sequence[str]) -> bool:
    """It names the year, or has a run of ages or years after a corner that is no number."""
    cells = [cell.strip(' \xa0"').lower() for cell in cells]
    labels = [label(cell) for cell in with_last_age(cells)[1:] if cell]
    if not labels or re.fullmatch(r"[\d.,+-]+", cells[0]):
        return False
    first = labels[0]
    run = (
        len(labels) > 1 and first is not None and labels == list(range(first, first + len(labels)))
    )
    return run or bool(_YEAR.intersection(cells))


def _header(rows: Sequence[Sequence[str]]) -> int | None:
    """The last row before the data that could be a header."""
    found = None
    for place, cells in enumerate(rows[:_LINES_ABOVE_HEADER]):
        if found is not None and any(
            re.fullmatch(r"[\s\"']*-?\d[\d.,+]*[\s\"']*", c) for c in cells[:3]
        ):
            break
        if _is_header(cells):
            found = place
    return found


def read_tables(path: Path, aliases: Mapping[str, str]) -> list[Table]:
    """A text file's table, or each sheet's. `aliases` gives columns' other names."""
    if path.suffix.lower() in (".xls", ".ods"):
        raise InputError("this kind of workbook is not read. Save it as .xlsx or CSV.", file=path)
    if path.suffix.lower() not in WORKBOOKS:
        return [_from_text(path, aliases)]
    tables = [
        _table(path, rows, start, ",", aliases, name)
        for name, rows in _sheets(path).items()
        if (start := _header([cells for _, cells in rows])) is not None
    ]
    if not tables:
        raise InputError(_NO_HEADER, file=path)
    return tables


def _from_text(path: Path, aliases: Mapping[str, str]) -> Table:
    lines = read_text(path).split("\n")
    if not any(map(str.strip, lines)):
        raise InputError("the file is empty. Save it again.", file=path)
    lines[0] = _with_corner(*[*lines, ""][:2])
    top = lines[:_LINES_ABOVE_HEADER]
    options = [
        (delimiter != " ", len(split[start]), start, delimiter)
        for delimiter in ",;\t| "
        for split in [[line.split() if delimiter == " " else line.split(delimiter) for line in top]]
        if (start := _header(split)) is not None
    ]
    if not options:
        raise InputError(_NO_HEADER, file=path, line=1)
    *_, start, delimiter = max(options)
    body = [" ".join(line.split()) for line in lines[start:]] if delimiter == " " else lines[start:]
    reader = csv.reader(io.StringIO("\n".join(body)), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(start + reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        problem = f"the row cannot be read ({error}). Look for an unclosed quote."
        raise InputError(problem, file=path, line=start + reader.line_num) from None
    title = [(number, [line]) for number, line in enumerate(lines[:start], 1)]
    return _table(path, title + rows, start, delimiter, aliases, "")


def _with_corner(header: str, first_row: str) -> str:
    """R's write.table gives the column of row names no heading."""
    for delimiter in ",;\t ":
        cells = [cell.strip('"') for cell in header.strip().split(delimiter)]
        labelled = len(cells) > 1 and all(label(cell) is not None for cell in cells)
        if labelled and len(first_row.strip().split(delimiter)) == len(cells) + 1:
            return (
                f"year{delimiter}{header.strip()}" if not header.startswith(delimiter) else header
            )
    return header


def _sheets(path: Path) -> dict[str, Rows]:
    import openpyxl

    check_size(path)
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(part.file_size for part in archive.infolist()) > LARGEST_FILE:
                raise InputError(f"unpacked, it is over {LARGEST_FILE >> 20} MB.", file=path)
        with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
            book, sheets, cells = (
                openpyxl.load_workbook(file, read_only=True, data_only=True),
                {},
                0,
            )
            for sheet in book.worksheets:
                sheet.reset_dimensions()
                sheets[sheet.title] = rows = Rows()
                for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
                    rows.append(
                        (number, ["" if cell is None else str(cell).strip() for cell in row])
                    )
                    if (cells := cells + len(row) + 1) > _MOST_CELLS:
                        raise InputError(f"it has over {_MOST_CELLS:,} cells.", file=path)
    except InputError:
        raise
    except Exception:
        raise InputError("this workbook is damaged. Save it again.", file=path) from None
    return {name: _squared(rows) for name, rows in sheets.items()}


def _squared(rows: Rows) -> Rows:
    """All as wide as each other, from the first column that holds anything."""
    width = max((len(cells) for _, cells in rows), default=0)
    first = min((n for _, cells in rows for n, cell in enumerate(cells) if cell), default=0)
    return [(number, [*cells, *[""] * (width - len(cells))][first:]) for number, cells in rows]


def _is_footnote(row: list[str], first: list[str]) -> bool:
    """A remark; or a mean or a total under rows that begin with a year or an age."""
    summary = first[0][:1].isdigit() and bool(_SUMMARY.match(row[0]))
    return summary or not (any(row[1:]) or row[0][:1].isdigit())


def _table(
    path: Path, rows: Rows, start: int, delimiter: str, aliases: Mapping[str, str], sheet: str
) -> Table:
    title, place = (
        " ".join(" ".join(cells) for _, cells in rows[:start]),
        f"sheet {sheet}" * bool(sheet),
    )
    (header_line, header), *rows = rows[start:]
    rows = [
        (n, row) for n, row in rows if any(row) and not row[0].startswith("#") and row != header
    ]
    while len(rows) > 1 and _is_footnote(rows[-1][1], rows[0][1]):
        rows.pop()
    header = with_last_age(header)
    names = [
        "year" if name in _YEAR else aliases.get(name, name) for name in map(column_name, header)
    ]
    if "year" not in names[1:] and label(header[0]) is None:
        names[0] = "age" if max(label(own) or 0 for own in header[1:]) > 300 else "year"
    for name in names:
        if name and names.count(name) > 1:
            problem = f"two columns stand for '{name}'. Remove or rename one."
            raise InputError(problem, place, path, header_line)
    if not rows:
        raise InputError(
            "there are no rows under the header. Add the data.", place, path, header_line
        )
    width = max(at for at, name in enumerate(names) if name) + 1
    for line, row in rows:
        if len(row) < width or any(row[len(names) :]):
            problem = (
                f"this row has {len(row)} cells, and the header has {width}. "
                "Give each column one cell, with NA for a missing value."
            )
            raise InputError(problem, place, path, line)
    columns = {name: [row[at] for _, row in rows] for at, name in enumerate(names) if name}
    return Table(path, header_line, columns, [line for line, _ in rows], delimiter, sheet, title)
