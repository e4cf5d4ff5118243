"""Whether, when and how to touch down. Start at `stage.py`."""
