"""The simulated world, and the devices a bridge can talk to. SI, world NED, body FRD."""
