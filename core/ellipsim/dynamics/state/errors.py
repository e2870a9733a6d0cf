"""What a world raises when it cannot go on, and the names that it uses to say so."""

from collections.abc import Iterable
from typing import Any

from ...checks import InputError


class SimulationError(RuntimeError):
    """A body's state is no longer finite. The world keeps its state from before the step.

    row: in `World.ellipsoids`. body: its id. name: as given, or None.
    step: the one that failed, counted from 1.
    """

    def __init__(self, row: int, body: int, name: str | None, step: int) -> None:
        super().__init__(row, body, name, step)
        self.row, self.body, self.name, self.step = row, body, name, step

    def __str__(self) -> str:
        body = self.body if self.name is None else repr(self.name)
        return (
            f"body {body} (row {self.row}) went out of the finite range in step {self.step}. "
            "Check its speed, mass and size, and the gravity"
        )


def as_names(name: str, value: Any, count: int) -> list[str | None]:
    """One name a row, from None, one string, or `count` strings."""
    if value is None or isinstance(value, str):
        return [value] * count
    names = list(value) if isinstance(value, Iterable) else [value]
    if len(names) not in (1, count) or not all(isinstance(each, str) for each in names):
        raise InputError(f"{name}: expected one string, or {count} of them")
    return [str(names[row % len(names)]) for row in range(count)]
