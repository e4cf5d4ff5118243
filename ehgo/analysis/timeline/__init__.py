"""A flight in words: what happened when, and why."""
