"""Gains for an airframe: trial flights, the search over them, and the margins left."""
