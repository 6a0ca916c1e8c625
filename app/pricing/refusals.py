"""The solver's refusals as problems."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from app.problems import INVALID, Fault, ProblemError
from solver import InputError


@contextmanager
def refusing(path: str = "") -> Iterator[None]:
    """Turn a refusal into a problem with all its faults, of fields that lie under `path`."""
    try:
        yield
    except InputError as error:
        raise _problem_of([error, *getattr(error, "others", ())], path) from None
    except ProblemError as error:
        if not path or error.kind is not INVALID:
            raise
        raise _problem_of(error.problem.errors, path) from None


def _problem_of(faults: Sequence[Any], path: str) -> ProblemError:
    first, *others = (Fault(field=path + f.field, cause=f.cause, remedy=f.remedy) for f in faults)
    return ProblemError(INVALID, first.field, first.cause, first.remedy, others=others)
