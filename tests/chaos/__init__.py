"""Random edits under random faults, ending with every replica equal to the catalog. Run `python -m tests.chaos`."""
