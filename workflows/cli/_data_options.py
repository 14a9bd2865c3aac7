"""The options that every command which reads data shares."""

import functools
import inspect
import re
from collections.abc import Callable, Collection, Sequence
from typing import Annotated, Any, overload

import typer

Command = Callable[..., None]

Data = Annotated[
    list[str], typer.Argument(metavar="DATA...", help="Files, folders of JHU files, or names in `epiband data list`.")
]


def people(text: str) -> float:
    """A number of people, which may have its thousands marked."""
    if re.fullmatch(r"[1-9]\d{0,2}(([,_' \u00a0\u202f]\d{3})+|(,\d\d)+,\d{3}|(\.\d{3}){2,})", text.strip()):
        return float(re.sub(r"\D", "", text))
    if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text.strip()):
        raise typer.BadParameter(f"{text} could be a fraction or thousands. Write it as {text.replace('.', '')}.")
    try:
        return float(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a number. Write one such as 500000.") from None


def option(
    name: str, kind: Any, metavar: str | None, text: str, default: object = None, **more: Any
) -> inspect.Parameter:
    flag = typer.Option(f"--{name.replace('_', '-')}", metavar=metavar, help=text, show_default=False, **more)
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, flag])


_TEXT, _TEXTS = str | None, list[str] | None
_OPTIONS = (
    option("region", _TEXT, "NAME", 'The place: US, Texas, "Suffolk, Massachusetts", or a value of a place column.'),
    option("population", float | None, "N", "How many people the place has.", parser=people),
    option("start", _TEXT, "DATE", "The first date to use (a day number in an undated table)."),
    option("end", _TEXT, "DATE", "The last date to use. Nothing after it affects the result."),
    option("column", _TEXTS, "SERIES=HEADER", "Read a series from this column. Repeatable."),
    option("where", _TEXTS, "HEADER=VALUE", "Keep only the rows with this value. Repeatable."),
    option("sum", _TEXTS, "HEADER", "Add up the rows that differ in this column, such as age groups. Repeatable."),
    option("line_list", bool, None, "Each row is one case: count them by date.", default=False),
    option("cumulative", _TEXTS, "SERIES", "This series is running totals. Repeatable."),
    option("incident", _TEXTS, "SERIES", "This series is new counts. Repeatable."),
    option("as_of", _TEXT, "DATE", "In data with an as_of column, read what was published by this date."),
    option("as_reported", bool, None, "Take zeros and spikes at face value.", default=False),
    option("date_column", _TEXT, "HEADER", "The column of dates or day numbers."),
    option("date_format", _TEXT, "FORMAT", "How dates are written, such as %d/%m/%Y."),
    option("date_marks", _TEXT, "start|end", "Whether a row's date starts or ends its period."),
    option("gaps", _TEXT, "missing|carried|zero", "Whether days without a row are unknown, in the next row, or zero."),
    option("weeks", _TEXT, "mmwr|iso", "Whether numbered weeks end on Saturday, as in the US, or on Sunday."),
    option("place_column", _TEXT, "HEADER", "The column of place names."),
    option("series", _TEXT, "SERIES", "What a line list, or a table with dates as headers, counts."),
    option("decimal", _TEXT, ".|,", "The decimal mark."),
    option("encoding", _TEXT, "NAME", "The text encoding, such as cp1250."),
    option("sheet", _TEXT, "NAME", "The sheet of a workbook."),
)


@overload
def with_data_options(command: Command, /) -> Command: ...
@overload
def with_data_options(*, omit: Collection[str]) -> Callable[[Command], Command]: ...
def with_data_options(command: Command | None = None, /, *, omit: Collection[str] = ()) -> Any:
    """Give a command the data options, less those in `omit`. It receives them as one argument, `reading`.

    Put this below `@app.command()`. The annotation of `reading` is never evaluated, so it can be the text
    `"ReadOptions"`, imported only for type checking.
    """
    if command is None:
        return functools.partial(with_data_options, omit=omit)

    def collect(given: dict[str, Any]) -> object:
        from ...data import ReadOptions

        where: dict[str, list[str]] = {}
        for text in given.pop("where", []):
            ((header, value),) = pairs([text], "--where").items()
            where.setdefault(header, []).append(value)
        return ReadOptions(columns=pairs(given.pop("column", []), "--column"), where=where, **given)

    return with_options(command, [entry for entry in _OPTIONS if entry.name not in omit], "reading", collect)


def with_options(
    command: Command, added: Sequence[inspect.Parameter], into: str, collect: Callable[[dict[str, Any]], object]
) -> Command:
    """Put `added` in the command's signature in place of its argument `into`, which `collect` makes of those given."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        given = {entry.name: value for entry in added if (value := arguments.pop(entry.name)) is not None}
        command(**arguments, **{into: collect(given)})

    own = inspect.signature(command, eval_str=True, locals={"ReadOptions": object}).parameters
    parameters = [*(parameter for name, parameter in own.items() if name != into), *added]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def pairs(values: list[str] | None, flag: str) -> dict[str, str]:
    """The values of a repeated NAME=VALUE flag."""
    from ...data import InputError

    found: dict[str, str] = {}
    for text in values or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise InputError(f'{flag} "{text}" needs a name and a value. Write it as {flag} NAME=VALUE.')
        if found.setdefault(name, value) != value:
            raise InputError(f"{flag} gives {name} two values. Keep one.")
    return found
