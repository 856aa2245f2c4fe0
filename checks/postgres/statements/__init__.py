"""What each kind of statement does to the schema, what it locks, and when the server rejects it."""
