"""The `run` process: its loops, and how several of them share the work."""
