"""What commands print: progress, what was read, tables, and refusals with the flags to add."""

import shlex
import sys
import textwrap
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TextIO

from tqdm import tqdm

from solver.files.faults import MAPPING_NOTE
from solver.files.hints import HINTS
from solver.fits.chain_fit import SETTINGS

WIDTH = 100
MOST_LINES = 10  # Of one list in a summary.
# The fields of a refusal that a flag sets, so that a message can name the flag.
_FLAGS = {*HINTS, *SETTINGS, "fit", "vega_pillars", "allow_bad_fit"} - {"market"}


def show(lines: Iterable[str], stream: TextIO) -> None:
    """Print lines. A user's text may hold what a terminal would act on, or cannot encode."""
    for line in lines:
        plain = "".join(c if c.isprintable() else repr(c)[1:-1] for c in line)
        encoding = stream.encoding or "utf-8"
        print(plain.encode(encoding, "backslashreplace").decode(encoding), file=stream)


def stream_beside(output: str | None) -> TextIO:
    """Where a summary goes: to standard output, unless the result does."""
    return sys.stderr if output in (None, "-") else sys.stdout


@contextmanager
def progress_bar(what: str, unit: str | None = None) -> Iterator[Callable[[int, int], None]]:
    """A hook for `progress(done, total)`, which draws a bar if standard error is a terminal."""
    form = None if unit else "{l_bar}{bar}| {elapsed}"
    with tqdm(desc=what, unit=unit or "", bar_format=form, disable=None) as bar:

        def progress(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield progress


def provenance(read: Iterable[Sequence[str]]) -> list[str]:
    """The columns, units, spot and date that were used, from pairs of what and source."""
    text = "; ".join(f"{what}: {source}".replace(" ", "\0") for what, source in read)
    lines = textwrap.wrap(
        text, WIDTH, initial_indent="  ", subsequent_indent="  ", break_long_words=False,
        break_on_hyphens=False,
    )  # fmt: skip
    return [line.replace("\0", " ") for line in lines]


def counted(reasons: Iterable[str]) -> Iterator[str]:
    """The commonest reasons with their counts, and a count of the rest."""
    counts = Counter(reasons).most_common()
    yield from (f"  {count:,} {reason}" for reason, count in counts[:MOST_LINES])
    if rest := sum(count for _, count in counts[MOST_LINES:]):
        yield f"  {rest:,} more, for other reasons"


def table(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """Rows in columns: the first to the left, and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for first, *others in rows:
        cells = (cell.rjust(width) for cell, width in zip(others, widths[1:], strict=True))
        yield "  " + "  ".join((first.ljust(widths[0]), *cells)).rstrip()


def flag_of(name: str) -> str:
    """The flag for a setting or a field."""
    return f"--{name.replace('_', '-')}"


def refusal(faults: Sequence[Any]) -> Iterator[str]:
    """A line for each fault, by its flag if it has one; and then all the flags to add."""
    flags: dict[str, list[str]] = {}
    for fault in faults:
        field = (fault.field or "").removeprefix("scenarios.").removeprefix("leverage.")
        field = "time_zone" if field == "market.time_zone" else field
        name = field.split(".")[0].split("[")[0]
        is_flag = name in _FLAGS or field != (fault.field or "")
        label = flag_of(name) + ("" if name == "columns" else field.removeprefix(name))
        remedy = fault.remedy.replace(MAPPING_NOTE, MAPPING_NOTE.replace("columns", "--columns"))
        yield f"{label if is_flag else field}{': ' * bool(field)}{fault.cause} {remedy}"
        if suggestion := getattr(fault, "suggestion", None):
            flags.setdefault(flag_of(name), []).append(suggestion)
    if flags:
        words = (f"{flag} {_word(','.join(values))}" for flag, values in flags.items())
        yield f"Add: {' '.join(words)}"


def _word(value: str) -> str:
    """Quoted for a shell, but for the bars between choices. Columns to ignore are no choice."""
    if "ignore=" in value:
        return shlex.quote(value)
    return "|".join(map(shlex.quote, value.split("|")))
