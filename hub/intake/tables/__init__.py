"""CSV files and workbooks whose names and headers are the dictionary's own."""

from collections.abc import Iterator, Sequence

from hub.intake.options import InputFile, ReadOptions
from store.changes import Change
from store.dictionary import Dictionary
from store.problems import Problem

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")


def read_tables(files: Sequence[InputFile], dictionary: Dictionary, options: ReadOptions) -> Iterator[Change | Problem]:
    raise NotImplementedError
