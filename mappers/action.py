"""The Action model."""

from mappers.shapes import shape

ACTION = shape("Action")
