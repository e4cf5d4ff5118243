"""Running the core over a logged flight, and saying what it shows."""
