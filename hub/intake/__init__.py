"""Turns the files that people have into changes to the catalog."""
