"""Mappings say how other people's tables become records and links."""

from hub.intake.mapping.loading import builtin_mappings, load_mapping, mapping_text
from hub.intake.mapping.model import Mapping
from hub.intake.mapping.reading import read_mapped

__all__ = ["Mapping", "builtin_mappings", "load_mapping", "mapping_text", "read_mapped"]
