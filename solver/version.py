"""Digests of the source, so that nothing made by other code is ever taken from a cache."""

import functools
import hashlib
import re
from collections.abc import Iterable
from pathlib import Path

_FOLDER = Path(__file__).parent
_SOURCES = {
    ".".join(("solver", *path.relative_to(_FOLDER).with_suffix("").parts)): path.read_bytes()
    for path in sorted(_FOLDER.rglob("*.py"))
}
# Modules with no kernel of their own, whose options, constants, tuples or intrinsics shape some.
_KERNEL_PARTS = (
    "solver.compiled",
    "solver.compiler",
    "solver.linalg.",
    "solver.lrpi.",
    "solver.reading.reading",
    "solver.stepping.patterns",
)
_IMPORT = re.compile(rb"^from (solver[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def _digest(modules: Iterable[str]) -> str:
    digest = hashlib.blake2b(digest_size=4)
    for module in sorted(modules):
        digest.update(_SOURCES[module])
    return digest.hexdigest()


SOLVER_VERSION = _digest(_SOURCES)


@functools.cache
def _imports(module: str) -> frozenset[str]:
    """The modules of this package that `module` imports from."""
    found = set()
    for package, names in _IMPORT.findall(_SOURCES[module]):
        found.add(package.decode())
        found.update(f"{package.decode()}.{name}" for name in re.findall(r"\w+", names.decode()))
    return frozenset(found & _SOURCES.keys())


def _shapes_kernels(module: str) -> bool:
    """Whether a module holds a kernel, or a constant that one is compiled with."""
    source = _SOURCES[module]
    return b"\n@compiled" in source or b"\n@inlined" in source or module.startswith(_KERNEL_PARTS)


@functools.cache
def kernel_version(module: str) -> str:
    """A digest of all that the kernels of `module` may be compiled from."""
    reached, pending = set(), [module] if module in _SOURCES else []
    while pending:
        reached.add(current := pending.pop())
        pending += _imports(current) - reached
    return _digest(filter(_shapes_kernels, reached))
