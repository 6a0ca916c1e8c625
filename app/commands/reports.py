"""How a command hands over a report on a book: as a file, and as a summary."""

import sys
from collections.abc import Iterable
from typing import Any, get_args

from app.commands import files, terminal
from app.commands.book import about_book
from app.reports.report import Report
from app.schemas.reports import Format

_FORMATS: dict[str, Format] = {f".{form}": form for form in get_args(Format)}


def _format_of(output: str) -> Format:
    """That of a file's ending; JSON for standard output."""
    for ending, form in _FORMATS.items():
        if output.lower().endswith(ending):
            return form
    if output != files.STANDARD:
        endings = ", ".join(_FORMATS)
        raise files.MisuseError(f"--output: its ending chooses the format. Use {endings}.")
    return "json"


def check_output(flags: dict[str, Any], fits: Iterable[str], own_sheets: Iterable[str]) -> None:
    """Raise now, and not after the work, if the report cannot be written without a loss."""
    if (output := flags.get("output")) is not None:
        _format_of(output)
    files.require_writable(output, [flags["file"], *fits, flags.get("layout")])
    files.require_no_input(output, own_sheets)


def deliver(report: Report[Any], figures: Iterable[str], output: str | None) -> int:
    """Write a report, and print a summary around `figures`. Returns 1 if a position is left out."""
    if output:
        files.write(output, report.encoded(_format_of(output)))
    count, left_out = len(report.found.positions), report.found.total.left_out
    without = f", WITHOUT {left_out:,} that failed" if left_out else ""
    summary = [
        *about_book(report.sources.book, report.sources.all_fits),
        "",
        f"Total of {count - left_out:,} positions{without}",
        *figures,
        "",
        *report.actions(),
    ]
    terminal.show(summary, sys.stderr if output == files.STANDARD else sys.stdout)
    return int(left_out > 0)
