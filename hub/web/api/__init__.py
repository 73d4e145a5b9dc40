"""The HTTP API. Routes are thin callers of the functions that the CLI calls too."""
