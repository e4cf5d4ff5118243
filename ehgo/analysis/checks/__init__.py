"""What to look for in a flight. `run.py` puts the checks in order, causes before their effects."""
