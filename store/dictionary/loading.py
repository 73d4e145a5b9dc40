"""Builds the dictionary from its TOML files."""

import tomllib
from functools import cache
from importlib.resources import files
from typing import Any

from store.dictionary.model import Attribute, Dictionary, Relationship, Repository


@cache
def builtin_dictionary() -> Dictionary:
    declared: dict[str, dict[str, Any]] = {}
    for file in sorted(files("store.dictionary").joinpath("builtin").iterdir(), key=lambda each: each.name):
        for section, entries in tomllib.loads(file.read_text("utf-8")).items():
            declared.setdefault(section, {}).update(entries)

    def attributes(entry: dict[str, Any], shared: str) -> dict[str, Attribute]:
        found: dict[str, Any] = {}
        for group in (shared, *entry.get("include", ())):
            found.update(declared["groups"][group])
        found.update(entry.get("attributes", {}))
        return {
            name: Attribute(name, **{k: tuple(v) if isinstance(v, list) else v for k, v in spec.items()})
            for name, spec in found.items()
        }

    return Dictionary(
        {
            name: Repository(name, e.get("about", ""), attributes(e, "record"), False, e.get("record_types", {}))
            for name, e in declared["repositories"].items()
        },
        {
            name: Relationship(
                name,
                e.get("about", ""),
                attributes(e, "link"),
                False,
                e["from"],
                e["to"],
                e["reverse"],
                tuple(e.get("aliases", ())),
                e.get("cycles", False),
            )
            for name, e in declared["relationships"].items()
        },
    )


def extended_dictionary(site: str) -> Dictionary:
    """The built-in dictionary with a site's additions. Raises `Refused` when they are not sound."""
    raise NotImplementedError
