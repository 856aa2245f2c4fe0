"""Reads MySQL and MariaDB text into statements."""
