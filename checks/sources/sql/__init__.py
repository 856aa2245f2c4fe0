"""Reading one SQL migration, and writing remedies into it."""
