"""The error that every mistake by a user raises."""


class ModelError(ValueError):
    """A mistake in a model, an option or a file. The message names the cause and the remedy."""


def explained(error: BaseException) -> str:
    """The message of `error`, after the name of its class unless it is ours."""
    return str(error) if isinstance(error, ModelError) else f"{type(error).__name__}: {error}"
