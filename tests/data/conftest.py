import datetime as dt

import pytest
from epiband.data import ReadOptions, read_data


@pytest.fixture
def read(tmp_path):
    """Write text or bytes to a file and read it."""

    def run(content, name="table.csv", wanted=(), levels=(), **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_data(path, ReadOptions(**options), wanted=wanted, levels=levels)

    return run


@pytest.fixture
def table():
    """CSV text with a row every `step` days from Monday 2021-03-01. A row whose first value is None is left out."""

    def text(step=1, date="date", **columns):
        rows = [
            ",".join(map(str, [dt.date(2021, 3, 1) + dt.timedelta(step * n), *row]))
            for n, row in enumerate(zip(*columns.values(), strict=True))
            if row[0] is not None
        ]
        return "\n".join([",".join([date, *columns]), *rows]) + "\n"

    return text
