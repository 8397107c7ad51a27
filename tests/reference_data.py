"""The exact tables and the SCUFF-EM projects that the tests compare with."""

import csv
from pathlib import Path

DATA = Path(__file__).parent / "data"


def exact_rows(table):
    """The rows of an exact table, as dictionaries; numbers are floats and blanks None."""
    with open(DATA / "exact" / f"{table}.csv", newline="") as stream:
        rows = list(csv.DictReader(stream))
    return [{key: _value(text) for key, text in row.items()} for row in rows]


def _value(text):
    try:
        return float(text) if text else None
    except ValueError:
        return text
