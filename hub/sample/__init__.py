"""A small telecom catalog, in the native import format, that uses every repository."""

from pathlib import Path

SAMPLE = Path(__file__).with_name("catalog.json")
