"""The HTTP side: webhook, health, metrics and set-up."""
