"""Turns sound declarations, as TOML gives them, into a dictionary."""

import re
from typing import Any

from store.dictionary.model import Attribute, Dictionary, Relationship, Repository

Declared = dict[str, Any]

_WORD_START = re.compile(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|_")


def build(builtin: Declared, site: Declared, site_text: str = "") -> Dictionary:
    def attributes(section: str, name: str, common: str) -> dict[str, Attribute]:
        own, added = (each.get(section, {}).get(name, {}) for each in (builtin, site))
        specs = {**builtin["groups"][common], **_specs(own, builtin)}
        found = {name: _attribute(name, spec, custom=False) for name, spec in specs.items()}
        return found | {name: _attribute(name, spec, custom=True) for name, spec in _specs(added, site).items()}

    def entries(section: str) -> list[tuple[str, Declared, bool]]:
        added = [(name, entry, True) for name, entry in site.get(section, {}).items() if name not in builtin[section]]
        return [(name, entry, False) for name, entry in builtin[section].items()] + added

    repositories = {
        name: Repository(
            name,
            entry.get("about", ""),
            attributes("repositories", name, "record"),
            custom,
            entry.get("record_types", {}) | site.get("repositories", {}).get(name, {}).get("record_types", {}),
        )
        for name, entry, custom in entries("repositories")
    }
    relationships = {
        name: Relationship(
            name,
            entry.get("about", ""),
            attributes("relationships", name, "link"),
            custom,
            entry["from"],
            entry["to"],
            entry["reverse"],
            tuple(entry.get("aliases", ())),
            entry.get("cycles", False),
            tuple(entry.get("reverse_aliases", ())),
        )
        for name, entry, custom in entries("relationships")
    }
    # A site's list replaces the built-in one, so that a type can change sides.
    use = builtin["record_use"] | site.get("record_use", {})
    return Dictionary(repositories, relationships, frozenset(use["commercial"]), frozenset(use["technical"]), site_text)


def _specs(entry: Declared, declared: Declared) -> Declared:
    specs: Declared = {}
    for group in entry.get("include", ()):
        specs |= declared["groups"][group]
    return {**specs, **entry.get("attributes", {})}


def _attribute(name: str, spec: Declared, *, custom: bool) -> Attribute:
    fields: Declared = {key: tuple(value) if isinstance(value, list) else value for key, value in spec.items()}
    fields.setdefault("display", _WORD_START.sub(" ", name))
    return Attribute(name, custom=custom, **fields)
