"""The one exception that blames the input rather than the program."""


class InputError(ValueError):
    """A file, setting or argument that cannot be used. The message names the cause, in words for a user."""
