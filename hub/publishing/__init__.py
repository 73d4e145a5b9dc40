"""From the catalog to publications: the ledger, subscribers, planning and batches. No AMQP here."""
