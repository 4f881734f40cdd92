"""Work that may outlast a cycle, and so is done in pieces."""

from collections.abc import Generator
from typing import TypeVar

Result = TypeVar("Result")

#: A generator that yields wherever the rest may be put off until the next cycle, and returns its result.
Pausable = Generator[None, None, Result]
