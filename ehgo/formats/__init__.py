"""Other people's files, converted at this edge to SI, NED and FRD."""
