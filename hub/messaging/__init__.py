"""Everything that speaks AMQP on the hub's side."""
