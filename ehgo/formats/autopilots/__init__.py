"""What PX4's and ArduPilot's parameters mean, and the logs that need them."""
