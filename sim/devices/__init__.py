"""What a bridge can talk to, over sockets or a serial line: cameras and autopilots."""
