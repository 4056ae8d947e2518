"""What raysim raises and warns about when the cause is in the user's input."""


class InputError(ValueError):
    """Bad input. The message names the file, the key and the remedy."""


class InputWarning(UserWarning):
    """Input that loads but is probably not what was meant. The message names the likely fix."""


def require_type(name: str, value: object, kind: type, remedy: str) -> None:
    """Refuse the wrong kind of argument, most often a file's name in place of its contents."""
    if not isinstance(value, kind):
        found = type(value).__name__
        raise InputError(f"{name} must be of type {kind.__name__}, not {found}. {remedy}")
