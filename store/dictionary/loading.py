"""Reads the dictionary from its TOML files, and from a site's text."""

import tomllib
from functools import cache
from importlib.resources import files

from store.dictionary.building import Declared, build
from store.dictionary.model import Dictionary
from store.dictionary.site_reading import read_site
from store.dictionary.site_rules import checked


@cache
def builtin_dictionary() -> Dictionary:
    return build(_builtin(), {})


def extended_dictionary(site: str) -> Dictionary:
    """The built-in dictionary with a site's additions. Raises `Refused` when they are not sound."""
    return checked(builtin_dictionary(), _builtin(), read_site(site), site)


@cache
def _builtin() -> Declared:
    declared: Declared = {}
    for area in ("shared", "products", "pricing", "rules", "customers", "fulfilment"):
        text = files("store.dictionary").joinpath("builtin", f"{area}.toml").read_text("utf-8")
        for section, entries in tomllib.loads(text).items():
            declared.setdefault(section, {}).update(entries)
    return declared
