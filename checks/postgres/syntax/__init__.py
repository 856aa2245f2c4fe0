"""Reading PostgreSQL text: tokens, statements and syntax trees."""
