"""The bridge's side of the `onboard` output, where the core runs in a module inside PX4.

The bridge sends the module a packet on each tick, with the samples that PX4 does not have. The
module answers with a report of all that it fed the core. From those a shadow of the core here
works out the rest, for the screen and the log.
"""
