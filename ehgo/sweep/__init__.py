"""Monte Carlo: one scenario, flown many times with errors that the controller does not know."""
