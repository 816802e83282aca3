"""The one error that is the user's to mend."""


class InputError(ValueError):
    """A bad file, array or setting. The message is one line with the cause and the remedy."""
