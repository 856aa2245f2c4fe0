"""Finding, decoding, ordering and replaying migrations."""
