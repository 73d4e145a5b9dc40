"""The data dictionary, versioned records, revisions and the outbox."""
