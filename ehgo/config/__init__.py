"""Validated TOML configuration, and the records built from it."""
