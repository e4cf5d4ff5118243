"""Land or decline: every world, aircraft and track that the landing is judged on."""
