"""The built-in scenarios, as TOML files."""

__all__: list[str] = []
