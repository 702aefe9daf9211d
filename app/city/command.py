"""The `init` command."""


def init() -> None:
    """Write a scenario for your own files."""
    raise NotImplementedError
