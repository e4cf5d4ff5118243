"""What a flight shows, whoever flew it. `run.analyse` is the way in."""
