"""The vocabulary that sources, engines, rules and outputs share."""
