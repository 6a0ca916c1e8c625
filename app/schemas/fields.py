"""Numbers, names and dates, read as people write them and refused where they are ambiguous."""

import re
import unicodedata
from datetime import date
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field
from pydantic_core import PydanticKnownError

from solver.limits import RANGES, SCHEDULE_LENGTH

# Midnight is what spreadsheets and data frames append to a date.
_ISO_DATE = re.compile(r"(\d{4}[-/]\d\d[-/]\d\d)([T ]00:00(:00(\.0+)?)?(Z|\+00:?00)?)?", re.ASCII)


class Input(BaseModel):
    """Part of a request. A null stands for an optional field that is left out."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


def _not_boolean(value: Any) -> Any:
    if type(value) is str:
        return value.replace("\N{MINUS SIGN}", "-")
    if type(value) is bool:
        raise PydanticKnownError("float_type")
    return value


def lower_case(value: Any) -> Any:
    return unicodedata.normalize("NFKC", value).strip().lower() if isinstance(value, str) else value


def _upper_case(value: Any) -> Any:
    return lower_case(value).upper() if isinstance(value, str) else value


def _iso_date(value: Any) -> Any:
    found = _ISO_DATE.fullmatch(value.strip()) if isinstance(value, str) else None
    if not found:
        raise PydanticKnownError("date_type")
    return found[1].replace("/", "-")


NUMBER = BeforeValidator(_not_boolean)
LOWER, UPPER = BeforeValidator(lower_case), BeforeValidator(_upper_case)


def within(limits: tuple[float, float]) -> Any:
    """Goes before `NUMBER`, so that the limits reach the JSON schema."""
    return Field(ge=limits[0], le=limits[1])


def schedule(description: str) -> Any:
    """An optional list, of limited length."""
    return Field(None, max_length=SCHEDULE_LENGTH, description=description)


Number = Annotated[float, NUMBER]
Time = Annotated[float, within(RANGES["time"]), NUMBER]
Rate = Annotated[float, within(RANGES["rate"]), NUMBER]
Date = Annotated[date, BeforeValidator(_iso_date)]
