"""The error a user can fix."""


class InputError(ValueError):
    """Bad input. The message names the file, key or line, the cause and the fix."""
