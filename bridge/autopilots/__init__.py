"""Autopilots. Each is one adapter with the duties of `base.Autopilot`, listed in `kinds`."""
