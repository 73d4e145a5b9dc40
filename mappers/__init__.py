"""Pure functions from a record and its neighbours to one XML document."""
