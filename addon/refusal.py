"""The error that users see."""


class Refusal(Exception):
    """Work that was not done. The message names the cause and, where it can, the remedy."""
