"""The HTTP side: the API and the console."""
