"""What raysim raises and warns about when the cause is in the user's input."""


class InputError(ValueError):
    """Bad input. The message names the file, the key and the remedy."""


class InputWarning(UserWarning):
    """Input that loads but is probably not what was meant. The message names the likely fix."""
