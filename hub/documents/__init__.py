"""From records to validated XML documents, and from a change to the documents that it touches."""
