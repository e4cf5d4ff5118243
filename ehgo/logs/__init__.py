"""Flight logs: ULog files that hold the config and everything the core saw and did."""
