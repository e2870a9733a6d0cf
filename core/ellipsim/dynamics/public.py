"""The names that `ellipsim` exports from this package."""

__all__: list[str] = []
