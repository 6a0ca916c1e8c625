"""Printing tables, and keeping them in build/results."""

import os
import platform
from collections.abc import Iterable, Sequence
from pathlib import Path

RESULTS = Path("build/results")


def machine() -> str:
    """What the figures were measured on."""
    info = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    names = [line.split(":")[1].strip() for line in info.splitlines() if "model name" in line]
    vectors = ", AVX-512" if "avx512f" in info else ", AVX2" if "avx2" in info else ""
    name = names[0] if names else platform.machine()
    return f"{name}{vectors}, {os.cpu_count()} cores, Python {platform.python_version()}"


class Report:
    """One Markdown file, written as it grows."""

    def __init__(self, name: str) -> None:
        RESULTS.mkdir(parents=True, exist_ok=True)
        self._path = RESULTS / f"{name}.md"
        self._path.write_text("")
        self.say(f"# {name}\n\n{machine()}")

    def say(self, text: str) -> None:
        """Add a paragraph."""
        print(text, end="\n\n", flush=True)
        with self._path.open("a") as file:
            file.write(text + "\n\n")

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        """Add a table. Floats get three figures."""
        lines = [header, ["---"] * len(header), *([_cell(cell) for cell in row] for row in rows)]
        self.say("\n".join(f"| {' | '.join(line)} |" for line in lines))


def _cell(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    if value >= 100.0:
        return f"{value:,.0f}"
    return f"{value:.3g}" if value >= 0.01 or value == 0.0 else f"{value:.1e}"
