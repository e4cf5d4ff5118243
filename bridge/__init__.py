"""The companion computer: motion capture in, MAVLink out, preflight and the 100 Hz loop."""
