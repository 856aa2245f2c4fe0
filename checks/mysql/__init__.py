"""MySQL and MariaDB: reading statements, their impact, and safer forms."""
