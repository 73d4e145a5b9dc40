"""What happens after sending: dead letters, receipts, verification and status. No AMQP here."""
