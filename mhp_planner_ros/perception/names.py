"""Obstacles' names. They are text: nothing is ever parsed out of one."""

from collections.abc import Callable, Iterable


class AliasedName(str):
    """A name that we have put together, such as `ns#id`, with the parts by which a user may mean it too."""

    aliases: frozenset[str]

    @staticmethod
    def of(text: str, aliases: Iterable[str]) -> "AliasedName":
        """The name `text`, which is also known by each of `aliases`."""
        name = AliasedName(text)
        name.aliases = frozenset(aliases)
        return name


def spellings(name: str) -> set[str]:
    """All that a user may write to mean a name."""
    return {name, *name.aliases} if isinstance(name, AliasedName) else {name}


def unused_name(name: str, is_taken: Callable[[str], bool]) -> str:
    """The name itself if it is free, and else one that still shows it, so that no obstacle replaces another."""
    free = name
    while is_taken(free):
        free = AliasedName.of(f"another {free}", spellings(name))
    return free
