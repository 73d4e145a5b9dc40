"""Reads paths into a stream of changes, choosing a reader for each file. Nothing here touches the database."""

import re
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

from hub.intake import tables
from hub.intake.formats import Format
from hub.intake.json_files import JSON_SUFFIXES, json_values
from hub.intake.native import Item, is_native, read_native
from hub.intake.options import InputFile, ReadOptions
from hub.intake.sources import Finder, Source
from store.dictionary import Dictionary
from store.problems import Place, Problem, Refused

_PAPERWORK = re.compile(r"(read_?me|licen[cs]e|notice|copying|changelog|authors)\b.*", re.IGNORECASE)
_FORMAT_SUFFIXES = {Format.csv: ".csv", Format.tsv: ".tsv", Format.xlsx: ".xlsx"}


@dataclass(frozen=True)
class Inputs:
    paths: Sequence[Path | InputFile] = ()
    mapping: str = ""  # A built-in name or a file.
    format: Format | None = None  # None: told from each file.
    options: ReadOptions = field(default_factory=ReadOptions)


def read_changes(inputs: Inputs, dictionary: Dictionary) -> Generator[Item, None, None]:
    """Changes, and the problems met on the way. The store checks names and values later."""
    with TemporaryDirectory(prefix="catalog-hub-") as scratch:
        yield from _Reading(inputs, dictionary).run(Path(scratch))


class _Reading:
    def __init__(self, inputs: Inputs, dictionary: Dictionary) -> None:
        self._inputs, self._dictionary = inputs, dictionary
        self._tables: list[InputFile] = []
        self._found_catalog = False

    def run(self, scratch: Path) -> Iterator[Item]:
        inputs, mapping = self._inputs, None
        if inputs.mapping:
            from hub.intake.mapping import load_mapping, read_mapped

            mapping = load_mapping(inputs.mapping, self._dictionary)
        if not inputs.paths and (mapping is None or mapping.needs_files):
            raise Refused("Name at least one file, folder or zip to import")
        for source in Finder(scratch).find(inputs.paths):
            if isinstance(source, Problem):
                self._found_catalog = True
                yield source
            else:
                yield from self._route(source)
        if mapping:
            yield from read_mapped(mapping, self._tables, self._dictionary, inputs.options)
        elif self._tables:
            yield from tables.read_tables(self._tables, self._dictionary, inputs.options)
        elif not self._found_catalog:
            names = ", ".join(each.name if isinstance(each, InputFile) else str(each) for each in inputs.paths)
            yield Problem("holds no catalog file", Place(names))

    def _route(self, source: Source) -> Iterator[Item]:
        file, suffix, format = source.file, source.suffix, self._inputs.format
        if source.named and format in _FORMAT_SUFFIXES:
            renamed = file.name + _FORMAT_SUFFIXES[format] * (suffix not in tables.SUFFIXES)
            self._tables.append(InputFile(file.path, renamed))
        elif suffix in JSON_SUFFIXES or (source.named and (format or _starts_like_json(source))):
            yield from self._json(source)
        elif not source.named and suffix in ("", ".txt", ".md") and _PAPERWORK.fullmatch(PurePosixPath(file.name).name):
            yield Problem("is not a catalog file, and was skipped", Place(file.name), warning=True)
        elif suffix in tables.SUFFIXES:
            self._tables.append(file)
        else:
            known = ", ".join((*JSON_SUFFIXES, *tables.SUFFIXES, ".zip"))
            yield self._stray(source, f"its name ends in none of {known}; --format says what a named file is")

    def _json(self, source: Source) -> Iterator[Item]:
        native = self._inputs.format in (Format.native, Format.json, Format.jsonl)
        for found in json_values(source.file, self._inputs.options.encoding):
            if isinstance(found, Problem):
                self._found_catalog = True
                yield found
                continue
            value, place = found
            if native or is_native(value) or place.row or source.named:
                native = self._found_catalog = True
                yield from read_native(value, place)
            else:
                yield self._stray(source, "it has none of the keys records, relationships and delete")
        self._found_catalog |= source.named

    def _stray(self, source: Source, why: str) -> Problem:
        self._found_catalog |= source.named
        cause = f"is not a catalog: {why}" if source.named else f"was skipped: {why}"
        return Problem(cause, Place(source.file.name), warning=not source.named)


def _starts_like_json(source: Source) -> bool:
    if source.suffix in tables.SUFFIXES and source.suffix != ".txt":
        return False
    with source.file.path.open("rb") as file:
        return file.read(4096).lstrip(b"\xef\xbb\xbf\xff\xfe\x00 \t\r\n").startswith((b"{", b"["))
