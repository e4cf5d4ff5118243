"""PX4's flight modes, each as its main mode and sub-mode."""

OFFBOARD, AUTO_LAND, RETURN = (6, 0), (4, 6), (4, 5)
PILOTED = {1: "Manual", 2: "Altitude", 3: "Position", 5: "Acro", 7: "Stabilized"}  # by main mode
