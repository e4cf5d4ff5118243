"""Flights through the bridge: against a real aircraft, a bench, or a simulated lab."""
