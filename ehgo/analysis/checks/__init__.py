"""What to change after a flight, judged only on what a real flight records."""
