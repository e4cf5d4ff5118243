"""The companion computer: motion capture in, MAVLink out, preflight and the 100 Hz loop."""

import sys

from bridge.moved import OldNames

# First, or a module in a folder that has moved would be loaded a second time under its old name.
sys.meta_path.insert(0, OldNames())
