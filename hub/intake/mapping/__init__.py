"""Mappings say how other people's tables become records and links."""

from collections.abc import Iterator, Sequence

from hub.intake.options import InputFile, ReadOptions
from store.changes import Change
from store.dictionary import Dictionary
from store.problems import Problem


class Mapping:
    needs_files: bool = True  # False when every table is a query.


def load_mapping(name_or_file: str, dictionary: Dictionary) -> Mapping:
    raise NotImplementedError


def read_mapped(
    mapping: Mapping, files: Sequence[InputFile], dictionary: Dictionary, options: ReadOptions
) -> Iterator[Change | Problem]:
    """Files that the mapping does not name, whatever their suffix, are ignored."""
    raise NotImplementedError
