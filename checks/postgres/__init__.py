"""PostgreSQL: reading statements, their impact, and safer forms."""
