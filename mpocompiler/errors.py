"""The error that every mistake by a user raises."""


class ModelError(ValueError):
    """A mistake in a model, an option or a file. The message names the cause and the remedy."""
