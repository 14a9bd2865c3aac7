"""Outside the reading of tables, only the timeline turns dates into steps or back."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
ARITHMETIC = re.compile(r"timedelta|toordinal|fromordinal|\.weekday\(|clock\.zero|UNITS\[")


def test_no_later_package_does_arithmetic_on_dates():
    files = [
        file for package in ("models", "fitting", "results", "workflows") for file in (ROOT / package).rglob("*.py")
    ]
    assert len(files) > 100
    assert [str(file.relative_to(ROOT)) for file in files if ARITHMETIC.search(file.read_text())] == []
