"""Airframe constants from a flight."""
