"""PX4 as the bridge sees it: its messages, parameters and releases, and its units of command."""
