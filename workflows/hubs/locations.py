"""From a region's name to the hub's code for it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ...data import InputError
from ...data._internal import plain_name, read_listing, some
from ...results._internal import PathLike

_NUMBER = re.compile(r"[-+]?[\d.,' ]*\d[\d.]*(e[-+]?\d+)?|NA|", re.IGNORECASE)
# Numbers name a place only under such a header. Under any other they are populations, rates or thresholds.
_CODE_WORDS = {"fips", "geoid", "code", "id"}


@dataclass(frozen=True)
class Locations:
    """A hub's table of places. `names` has each column that could name a place, with a cell for each of `codes`."""

    source: str = ""
    codes: Sequence[str] = ()
    names: Sequence[Sequence[str]] = ()

    @staticmethod
    def read(path: PathLike | None) -> Locations:
        if path is None:
            return Locations()
        listing = read_listing(path, "--locations", [("location",)])
        names = []
        for header, cells in listing.columns.items():
            has_words = not all(_NUMBER.fullmatch(cell) for cell in cells)
            if has_words or _CODE_WORDS & set(plain_name(header).split()):
                names.append(cells)
        return Locations(listing.name, listing.wanted[0], names)

    def code(self, region: str, allowed: Sequence[Any], label: str) -> str:
        """`allowed` are the hub's codes, and `label` names the run in messages."""
        if (own := among_codes(region, allowed)) is not None:
            return own
        listed = self._listed(region)
        if len(listed) > 1:
            raise InputError(f"{label} could be {' or '.join(listed[:5])} in {self.source}. Pass --task location=CODE.")
        if listed and (found := among_codes(listed[0], allowed)) is not None:
            return found
        choices = f"the hub's locations ({some(allowed)})"
        if listed:
            raise InputError(
                f"{label} is {listed[0]} in {self.source}, which is not among {choices}. Correct that, or leave it out."
            )
        remedy = "Add it to --locations" if self.source else "Pass the hub's table of codes with --locations"
        raise InputError(f"{label} is not among {choices}. {remedy}, or pass --task location=CODE.")

    def _listed(self, region: str) -> list[str]:
        """The codes of the rows that name the region.

        A column that has it once outranks one that has it often, as a state's name stands beside each of its cities.
        """
        for spelling in (str, _loosely):
            wanted = spelling(region)
            matches = []
            for cells in self.names:
                codes = {
                    code for code, cell in zip(self.codes, cells, strict=True) if cell and spelling(cell) == wanted
                }
                if codes:
                    matches.append(codes)
            if matches:
                single = [codes for codes in matches if len(codes) == 1]
                return sorted(set().union(*(single or matches)))
        return []


def among_codes(code: str, allowed: Sequence[Any]) -> str | None:
    """The hub's spelling of a code, whose zeros a spreadsheet may have stripped. None if it is not one."""
    codes = [str(own) for own in allowed]
    if code in codes:
        return code
    alike = {own for own in codes if _without_zeros(own) == _without_zeros(code)}
    return alike.pop() if len(alike) == 1 else None


def _without_zeros(code: str) -> str:
    number = re.fullmatch(r"0*(\d+?)(\.0+)?", code)
    return number[1] if number else code


def _loosely(name: str) -> str:
    return plain_name(_without_zeros(name)) or name
