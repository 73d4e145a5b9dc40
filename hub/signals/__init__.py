"""What wakes the operators: health checks, metrics and the webhook."""
