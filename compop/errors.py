"""What compop raises when the cause is in the user's input."""


class InputError(ValueError):
    """Bad input. The message names the file, the key and the remedy."""


class InputWarning(UserWarning):
    """Input that can be used, but is likely to give a poor result."""
