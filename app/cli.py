"""The `jumpmesh` command. Heavy imports wait until they are needed, so that `--help` is quick."""

import contextlib
import importlib.util
import logging
import os
import signal
import sys
from collections.abc import Sequence
from typing import Any

from pydantic import ValidationError

from app import logs, process
from app.commands.flags import flags_of
from app.settings import MB, Settings

FAILED, MISUSE, TERMINATED, INTERRUPTED = 1, 2, 143, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns 0 on success, 1 if a file, request or item has an error, and 2 for misuse."""
    flags = flags_of(arguments)
    is_service = flags["command"] in ("serve", "worker")
    # Until a server or worker takes it over. A container's first process has no default action.
    signal.signal(signal.SIGTERM, lambda *_: process.exit_now(0 if is_service else TERMINATED))
    given = {name: value for name, value in flags.items() if name in Settings.model_fields}
    try:
        settings = Settings(**given)
    except ValidationError as error:
        for each in error.errors(include_input=False):
            name = str(each["loc"][0])
            _complain(
                f"{_flag(name) if name in given else f'JUMPMESH_{name.upper()}'}: {each['msg']}"
            )
        return MISUSE
    logs.configure(settings.log_level, libraries="info" if is_service else "warning")
    try:
        return _serve(flags["command"], settings) if is_service else _offline(flags, settings)
    except KeyboardInterrupt:
        return INTERRUPTED


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _complain(message: str, status: int = MISUSE) -> int:
    print(f"jumpmesh: {message}", file=sys.stderr)
    return status


def _serve(command: str, settings: Settings) -> int:
    if command == "worker" and settings.broker_url is None:
        return _complain("JUMPMESH_BROKER_URL is not set. Set it to the Redis that holds the jobs.")
    if settings.broker_url and not importlib.util.find_spec("celery"):
        return _complain(
            "JUMPMESH_BROKER_URL needs Celery: install jumpmesh with the extra [celery]."
        )
    process.prepare(reserve_bytes=min(settings.cache_mb // 2, 64) * MB)
    if command == "worker":
        from app.engine import Engine
        from app.jobs.worker import Worker

        return Worker(Engine(settings)).run()
    from app.server import serve

    serve(settings)
    return 0


def _offline(flags: dict[str, Any], settings: Settings) -> int:
    from app.commands import terminal
    from app.commands.files import MisuseError
    from app.problems import ProblemError
    from solver import InputError

    process.prepare()
    notices = logging.getLogger("solver")  # They are for a person here, and not for a log.
    notices.handlers, notices.propagate = [logging.StreamHandler()], False
    try:
        status = run_offline(flags, settings)
        sys.stdout.flush()
        return status
    except MisuseError as error:
        return _complain(str(error))
    except ProblemError as error:
        faults: Sequence[Any] = error.problem.errors
    except InputError as error:
        faults = error, *getattr(error, "others", ())
    except OSError as error:  # Nobody reads the summary any more, or its disk is full.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _complain(f"cannot write: {error.strerror}.")
    terminal.show((f"jumpmesh: {line}" for line in terminal.refusal(faults)), sys.stderr)
    return FAILED


def run_offline(flags: dict[str, Any], settings: Settings) -> int:
    """Run a command that needs no server, and return its exit status. Refusals are raised."""
    from app.commands import book, calibrate, explain, requests, risk
    from app.engine import Engine

    if flags["command"] != "price":
        runs = {"calibrate": calibrate.run, "risk": risk.run, "explain": explain.run}
        return runs[flags["command"]](flags, settings.threads)
    with contextlib.closing(Engine(settings)) as engine:
        return (book.run if "fit" in flags else requests.run)(flags, engine)


if __name__ == "__main__":
    sys.exit(main())
