"""The options that every command which reads data shares."""

import functools
import inspect
from collections.abc import Callable, Collection
from typing import Annotated, Any, overload

import typer

Command = Callable[..., None]

Data = Annotated[
    list[str], typer.Argument(metavar="DATA...", help="Files, folders of JHU files, or names in `epiband data list`.")
]


def _option(name: str, kind: Any, metavar: str | None, text: str, default: object = None) -> inspect.Parameter:
    option = typer.Option(f"--{name.replace('_', '-')}", metavar=metavar, help=text, show_default=False)
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option])


_TEXT, _TEXTS = str | None, list[str] | None
_OPTIONS = (
    _option("region", _TEXT, "NAME", 'The place: US, Texas, "Suffolk, Massachusetts", or a value of a place column.'),
    _option("population", float | None, "N", "How many people the place has."),
    _option("start", _TEXT, "DATE", "The first date to use (a day number in an undated table)."),
    _option("end", _TEXT, "DATE", "The last date to use. Nothing after it affects the result."),
    _option("column", _TEXTS, "SERIES=HEADER", "Read a series from this column. Repeatable."),
    _option("cumulative", _TEXTS, "SERIES", "This series is running totals. Repeatable."),
    _option("incident", _TEXTS, "SERIES", "This series is new counts. Repeatable."),
    _option("as_of", _TEXT, "DATE", "In data with an as_of column, read what was published by this date."),
    _option("as_reported", bool, None, "Take zeros and spikes at face value.", default=False),
    _option("date_column", _TEXT, "HEADER", "The column of dates or day numbers."),
    _option("date_format", _TEXT, "FORMAT", "How dates are written, such as %d/%m/%Y."),
    _option("date_marks", _TEXT, "start|end", "Whether a row's date starts or ends its period."),
    _option("gaps", _TEXT, "missing|carried", "Whether days between rows are missing, or counted in the next row."),
    _option("place_column", _TEXT, "HEADER", "The column of place names."),
    _option("series", _TEXT, "SERIES", "What a table with dates as headers counts, if its name does not say."),
    _option("decimal", _TEXT, ".|,", "The decimal mark."),
    _option("encoding", _TEXT, "NAME", "The text encoding, such as cp1250."),
    _option("sheet", _TEXT, "NAME", "The sheet of a workbook."),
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
    added = [option for option in _OPTIONS if option.name not in omit]

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        from ...data import ReadOptions

        given = {option.name: value for option in added if (value := arguments.pop(option.name)) is not None}
        columns = pairs(given.pop("column", []), "--column")
        command(**arguments, reading=ReadOptions(columns=columns, **given))

    own = inspect.signature(command, eval_str=True, locals={"ReadOptions": object}).parameters
    parameters = [*(parameter for name, parameter in own.items() if name != "reading"), *added]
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
