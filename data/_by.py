"""Reading with `--by`: a series for each stratum, such as `cases[15-34]`, and their total."""

from __future__ import annotations

import functools
import itertools
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ._errors import InputError, NoRows
from ._names import quoted, squashed
from ._options import ReadOptions
from ._series import DOUBT, Dataset, Note, Series
from ._strata import in_order, in_stratum, stratum_label
from .tables.rows import whole_label, with_rows
from .tables.sources import Opened, Source, open_sources
from .tables.table import Table

Reader = Callable[[list[Opened], ReadOptions], Dataset]
_UNKNOWN = re.compile(
    r"(?i)[-?.]*|n/?a|unk(nown)?|missing|not (known|stated|reported)|unbekannt|desconocid[oa]|inconnue?"
)
# Leaving out more than this share of the counts, for want of a stratum, is a warning.
MOST_UNKNOWN = 0.05
MOST_STRATA = 1000


@functools.lru_cache(maxsize=16)
def _labelled(table: Table, header: str) -> tuple[np.ndarray, list[str], list[str]]:
    """Each row's label; the strata; and the other labels, which are the total's and those of unknown stratum."""
    column = table.find([header])[0]
    codes, written = pd.factorize(table.cells[:, column])
    labels, whole = [stratum_label(text) for text in written], whole_label(table, column)
    others = [label for label, text in zip(labels, written, strict=True) if text == whole or _UNKNOWN.fullmatch(text)]
    return np.array(labels, object)[codes], in_order(label for label in labels if label not in others), others


def _strata(tables: Sequence[Table], header: str) -> list[str]:
    return in_order(label for table in tables if table.find([header]) for label in _labelled(table, header)[1])


def list_strata(sources: Source | Sequence[Source], options: ReadOptions) -> dict[str, list[str]]:
    """The labels under each header of `--by`."""
    tables = [table for source in open_sources(sources, options) for table in source.tables]
    return {header: _strata(tables, header) for header in options.by}


def read_strata(opened: list[Opened], options: ReadOptions, read: Reader) -> Dataset:
    """Tables that lack a header of `--by` give totals over it."""

    def headers(table: Table) -> tuple[str, ...]:
        return tuple(header for header in options.by if table.find([header]))

    tables, found = [table for source in opened for table in source.tables], []
    unplaced = {name for name, header in options.columns.items() if not any(_holds(table, header) for table in tables)}
    for by in sorted(dict.fromkeys(map(headers, tables)), key=len, reverse=True):
        own = _changed(opened, lambda table: table if headers(table) == by else None)  # noqa: B023
        columns = {
            name: header
            for name, header in options.columns.items()
            if name in unplaced or any(_holds(table, header) for source in own for table in source.tables)
        }
        found.append(_group(own, by, replace(options, by=(), sum=(*options.sum, *by), columns=columns), read))
    for one, other in itertools.combinations(found, 2):
        for name in sorted(one.series.keys() & other.series.keys()):
            raise InputError(f"{one.sources[0]} and {other.sources[0]} both have {name}. Leave one out.")
    return replace(
        found[0],
        series={name: series for data in found for name, series in data.series.items()},
        notes=tuple(dict.fromkeys(note for data in found for note in data.notes)),
        sources=tuple(dict.fromkeys(source for data in found for source in data.sources)),
        simulated=any(data.simulated for data in found),
        nowcasts={name: own for data in found for name, own in data.nowcasts.items()},
        changed={key: days for data in found for key, days in data.changed.items()},
    )


def _holds(table: Table, header: str) -> bool:
    return squashed(header) in map(squashed, {*table.headers, *table.cells[:2000, table.other_columns].flat})


def _changed(opened: list[Opened], change: Callable[[Table], Table | None]) -> list[Opened]:
    sources = (replace(source, tables=tuple(filter(None, map(change, source.tables)))) for source in opened)
    return [source for source in sources if source.tables]


def _group(opened: list[Opened], by: tuple[str, ...], options: ReadOptions, read: Reader) -> Dataset:
    """Tables that have the same headers. The total settles what a small stratum could not: whether it is running."""
    whole = read(opened, options)
    if not by:
        return whole
    tables = [table for source in opened for table in source.tables]
    labels = {header: _strata(tables, header) for header in by}
    if (count := int(np.prod([len(own) for own in labels.values()]))) > MOST_STRATA:
        raise InputError(
            f"--by {by[-1]}: {tables[0].name} has {count:,} strata, and {MOST_STRATA:,} is the limit. Merge some."
        )
    if not options.line_list:
        counts = [name for name, series in whole.series.items() if series.summed]
        options = replace(
            options,
            cumulative=tuple(name for name in counts if name in whole.totalled),
            incident=tuple(name for name in counts if name not in whole.totalled),
        )

    def among(wanted: Mapping[str, Sequence[str]]) -> Dataset:
        def rows(table: Table) -> Table | None:
            keep = np.all([pd.Index(_labelled(table, h)[0]).isin(own) for h, own in wanted.items()], axis=0)
            return with_rows(table, keep) if keep.any() else None

        try:
            return read(own, options) if (own := _changed(opened, rows)) else Dataset({}, whole.dated)
        except NoRows:
            return Dataset({}, whole.dated)

    parts = {cell: among(dict(zip(by, zip(cell), strict=True))) for cell in itertools.product(*labels.values())}
    known, series, changed = among(labels), dict[str, Series](), dict(whole.changed)
    late = dict(whole.nowcasts)
    notes = [note for note in whole.notes if note.kind != "summed" or note.series is None]
    for name, total in whole.series.items():
        found = {cell: part.series.get(name) for cell, part in parts.items()}
        if options.line_list:
            found = {cell: _on_days_of(total, own) for cell, own in found.items()}
        strata = {cell: own for cell, own in found.items() if own and own.usable.any()}
        if not strata or total.summed:
            series[name] = known.series.get(name, total) if strata else total
        if strata:
            late.pop(name, None)
            late |= {of: nowcast for of, nowcast in known.nowcasts.items() if of == name and total.summed}
        for cell, own in strata.items():
            full = in_stratum(name, cell)
            series[full] = replace(own, name=full)
            late |= {full: parts[cell].nowcasts[name]} if name in parts[cell].nowcasts else {}
            changed |= {(full, kind): days for (of, kind), days in parts[cell].changed.items() if of == name}
            said = (note for note in parts[cell].notes if note.series == name and note not in whole.notes)
            notes += [
                Note(n.kind, n.text.replace(name, full, 1), full) for n in said if n.kind not in ("summed", "incident")
            ]
        notes += _about(name, by, tables, total, series[name]) if strata and total.summed else ()
    return replace(whole, series=series, notes=tuple(notes), changed=changed, nowcasts=late)


def _on_days_of(total: Series, part: Series | None) -> Series:
    """In a line list, a stratum has no cases on the days when only others do."""
    value = np.zeros(len(total))
    if part:
        value[np.searchsorted(total.day, part.day)] = part.value
    return replace(total, value=value, before=part.before if part else 0.0)


def _about(name: str, by: tuple[str, ...], tables: Sequence[Table], total: Series, known: Series) -> list[Note]:
    others = list(dict.fromkeys(label for table in tables for header in by for label in _labelled(table, header)[2]))
    text = f"{name}: read by {' and '.join(by)}."
    lost = 1 - (known.total - known.before) / max(total.total - total.before, 1e-300)
    if others:
        text += f" The rows of {' and '.join(map(quoted, others))} are a total or of no stratum, and are not fitted"
        text += (
            f"; {lost:.1%} of the counts are in no stratum." if lost >= 0.0005 and total.total > total.before else "."
        )
    doubtful = bool(others) and lost > MOST_UNKNOWN and total.total > total.before
    remedy = " Every stratum is too low by its part of them. Share them out, or fit the total with --sum." * doubtful
    return [Note(DOUBT if doubtful else "strata", text + remedy, name)]
