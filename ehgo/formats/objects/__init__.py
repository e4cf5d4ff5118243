"""A tracked object's poses, from whatever axes and order a file has them in."""
