"""What a flight shows of the aircraft, for the findings to judge."""
