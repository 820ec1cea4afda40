"""Zip archives and Excel workbooks, which are zip archives too. What they hold becomes a temporary file."""

import csv
import datetime
import io
import shutil
import tempfile
import warnings
import zipfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO

from hil.analysis.reading.cells import is_numeral
from hil.errors import InputError, suggest

_ZIP = (b"PK\3\4", b"PK\5\6")
_UNREAD = {
    b"\xd0\xcf\x11\xe0": ("is an old or encrypted Excel file", "Save it as .xlsx or CSV."),
    b"7z\xbc\xaf": ("is a 7-Zip archive", "Unpack it first."),
    b"Rar!": ("is a RAR archive", "Unpack it first."),
    b"{\\rt": ("is rich text (RTF)", "Save it as plain text."),
}
_FIRST_ROWS = 200
_NO_RECORDINGS = (".dbc", ".kcd", ".sym", ".arxml", ".md", ".pdf", ".png", ".jpg", ".json", ".toml", ".ini")


def split_member(path: Path) -> tuple[Path, str]:
    """`logs.zip/day/1.log` as the archive and the name within it. Any other path has no such name."""
    archive = next((each for each in path.parents if each.is_file()), None)
    if archive and zipfile.is_zipfile(archive):
        return archive, path.relative_to(archive).as_posix()
    return path, ""


def unpack(
    path: Path, file: BinaryIO, member: str, stack: ExitStack, warn: Callable[[str], None]
) -> BinaryIO:
    """The file itself, or the one recording that it holds. A sheet comes as CSV."""
    magic = file.read(4)
    file.seek(0)
    if magic in _UNREAD:
        raise InputError(str(path), *_UNREAD[magic])
    if magic not in _ZIP:
        return file
    content: BinaryIO = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    try:
        with zipfile.ZipFile(file) as archive:
            if "xl/workbook.xml" in archive.namelist():
                _copy_sheet(path, file, member, content, warn)
                return content
            if "content.xml" in archive.namelist():
                raise InputError(str(path), "is an OpenDocument file", "Save it as .xlsx or CSV.")
            name = _choose(path, archive.namelist(), member)
            with archive.open(name) as packed:
                shutil.copyfileobj(packed, content)
    except InputError:
        raise
    except Exception as error:  # zipfile and the XML parser have many ways to fail
        cause = f"is a damaged or encrypted archive ({str(error)[:80]})"
        raise InputError(str(path), cause, "Copy it again, or unpack it first.") from error
    content.seek(0)
    return unpack(path / name, content, "", stack, warn) if name.lower().endswith(".xlsx") else content


def _choose(path: Path, names: list[str], member: str) -> str:
    files = [
        name
        for name in names
        if not name.endswith("/") and not name.startswith("__MACOSX") and PurePosixPath(name).name[:1] != "."
    ]
    if member:
        if member not in names:
            raise InputError(str(path), f"holds no {member!r}", suggest(member, files[:50]))
        return member
    found = [
        name for name in files if not name.lower().endswith(_NO_RECORDINGS) and "readme" not in name.lower()
    ]
    if not found:
        raise InputError(str(path), "holds no recording", "Is it the right file?")
    if len(found) > 1:
        cause = f"holds {len(found)} files ({', '.join(found[:10])})"
        raise InputError(str(path), cause, f"Name one after the archive, as in {path / found[0]}.")
    return found[0]


def _copy_sheet(
    path: Path, file: BinaryIO, name: str, content: BinaryIO, warn: Callable[[str], None]
) -> None:
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which are not read
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        if name and name not in sheets:
            raise InputError(str(path), f"has no sheet {name!r}", suggest(name, sheets))
        if not name:
            found = {title: _rows_of_numbers(sheet) for title, sheet in sheets.items()}
            name, *others = sorted(found, key=lambda each: -found[each])
            if others and found[others[0]]:
                warn(f"sheet {name!r} was read, as the longest; for another, give {path / others[0]}")
        # Some programs state a wrong size, which would cut the rows short.
        sheets[name].reset_dimensions()
        text = io.TextIOWrapper(content, "utf-8", newline="")
        writer, width = csv.writer(text), 0
        for row in sheets[name].iter_rows(values_only=True):
            width = max(width, len(row))
            writer.writerow([*map(_cell_text, row), *[""] * (width - len(row))])
        text.detach()


def _rows_of_numbers(sheet: Any) -> int:
    """The sheet's length, if it begins like a recording."""
    rows = sheet.iter_rows(max_row=_FIRST_ROWS, values_only=True)
    count = sum(sum(is_numeral(str(cell)) for cell in row) > 1 for row in rows)
    return count and (sheet.max_row or count)


def _cell_text(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else " ".join(str(value).splitlines())
