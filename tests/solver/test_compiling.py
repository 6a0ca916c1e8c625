"""The first call: what it says, what it compiles, and what the warm-up covers."""

import subprocess
import sys

from benchmarks.processes import ROOT, environment

FIRST_CALL = """
from solver.compile_clock import compile_seconds
from solver.linalg.simd import aligned_zeros, padded
padded(9), aligned_zeros(3)
print(compile_seconds() > 0.0)
"""

UNREACHED = """
import importlib, inspect, pkgutil, solver
from numba.core.dispatcher import Dispatcher
from app.pricing.warm_up import warm_up

warm_up()
names = [each.name for each in pkgutil.walk_packages(solver.__path__, "solver.")]
modules = map(importlib.import_module, names)
functions = [each for module in modules for each in vars(module).values()]
kernels = {each for each in functions if isinstance(each, Dispatcher)}
reached = {kernel for kernel in kernels if kernel.signatures}
pending = list(reached)
while pending:  # A kernel that was loaded from disk holds those that it calls.
    source = inspect.unwrap(pending.pop())
    named = (source.__globals__.get(name) for name in source.__code__.co_names)
    parts = (each for each in named if isinstance(each, Dispatcher) or inspect.isfunction(each))
    called = {each for each in parts if each.__module__.startswith("solver.")} - reached
    reached, pending = reached | called, pending + list(called)
assert len(reached) > 60
print(sorted(kernel.__name__ for kernel in kernels - reached))
"""


def run(code, **variables):
    command = [sys.executable, "-c", code]
    return subprocess.run(
        command, capture_output=True, text=True, env=environment(variables), cwd=ROOT
    )


def test_only_a_process_that_compiles_says_so_and_only_once(tmp_path):
    settings = {"NUMBA_CACHE_DIR": tmp_path, "NUMBA_CACHE_LOCATOR_CLASSES": ""}
    first, second = (run(FIRST_CALL, **settings) for _ in range(2))
    assert (first.stdout, first.stderr.count("compiling"), second.stderr) == ("True\n", 1, "")


def test_the_warm_up_reaches_every_kernel_that_the_solver_calls():
    done = run(UNREACHED)
    assert done.stdout == "[]\n", done.stderr
