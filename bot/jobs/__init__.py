"""The durable queue: a delivery that was acknowledged ends in a completed check."""
