"""The exercise and the multiplier of the rows that state none. Neither is ever assumed."""

from solver.files.books.line import Line
from solver.files.tables.survey import Survey
from solver.files.terms import exchanges
from solver.files.terms.underlyings import name_of


def with_exercise(survey: Survey, lines: list[Line]) -> list[Line]:
    """From a listed option's exchange, or from what the user gave."""
    given = survey.layout.exercise
    options = [(line, line.option) for line in lines if line.option]
    for line, option in options:
        if option.get("exercise") is None:
            listed = (
                exchanges.exercise_of(name_of(line.underlying), given) if line.is_listed else None
            )
            option["exercise"] = listed or given
            source = f"{given}, as given" if given else "that of its exchange"
            survey.note("exercise, where a row has none", source)
    if options and not any(option["exercise"] for _, option in options):
        cause = "Nothing says how the options are exercised."
        survey.lack("exercise", cause, "Give european or american.", "european|american")
        return lines
    why = "its exercise is missing", "State it, or give one for such rows."
    return [
        each.failing(*why) if each.option and not each.option["exercise"] else each
        for each in lines
    ]


def with_multipliers(survey: Survey, lines: list[Line], usual: float | None) -> list[Line]:
    """From a listed option's exchange, from what the user gave, or else the `usual`.

    One that is given is for the options that are not listed; or, if there are none, for all. The
    stock's is 1.
    """
    given = survey.layout.multiplier
    lacking = [line for line in lines if line.option and line.multiplier is None]
    listed = {
        line.row: exchanges.multiplier_of(name_of(line.underlying))
        for line in lacking
        if line.is_listed and not line.is_in_shares
    }
    if given and len(listed) == len(lacking):
        if set(listed.values()) - {given}:
            survey.warnings.append(f"multiplier: {given:g} was given, which is not the exchange's.")
        listed = {}
    given = given or usual
    if len(listed) < len(lacking) and not given:
        cause = (
            f"Nothing gives that of row {next(e for e in lacking if e.row not in listed).row:,}."
        )
        remedy = "Give the units of the underlying in one contract: usually 100 if it is listed."
        survey.lack("multiplier", cause, remedy, "100|1")
    elif lacking:
        sources = ["that of its exchange"] * bool(listed) + [f"{given or 1:g}, as given"] * (
            len(listed) < len(lacking)
        )
        survey.note("multiplier, where a row has none", ", or else ".join(sources))
    return [
        line._replace(
            multiplier=line.multiplier or (line.option and listed.get(line.row, given)) or 1.0
        )
        for line in lines
    ]
