"""CSV files and workbooks whose names and headers are the dictionary's own."""

from hub.intake.tables.files import SUFFIXES
from hub.intake.tables.reading import read_tables

__all__ = ["SUFFIXES", "read_tables"]
