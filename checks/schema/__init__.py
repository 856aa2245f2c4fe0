"""The schema that a history of migrations builds."""
