"""Catalog Hub. The public Python interface is `hub.subscriber`; the rest is internal."""
