"""The Segment model."""

from mappers.shapes import shape

SEGMENT = shape("Segment")
