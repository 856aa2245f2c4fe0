"""Team standards: off until a preset or the config chooses them."""
