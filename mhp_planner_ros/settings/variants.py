"""`--vary KEY=A,B`: the combinations of values that are to be compared."""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple
from urllib.parse import quote

from mhp_planner_ros.errors import InputError
from mhp_planner_ros.files.yaml_reader import parse_yaml

#: The keys that are no parameters. Each stands for the option of its name.
CONFIG = "config"
SEED = "seed"

MOST_VARIANTS = 64

_EXAMPLE = "such as horizon.steps=10,30 or 'explore.seeds=[],[linear,mirrored]'"


class Variant(NamedTuple):
    """One value for each key that is varied."""

    values: dict[str, Any]

    @property
    def changes(self) -> dict[str, Any]:
        """The values that are parameters."""
        return {key: value for key, value in self.values.items() if key not in (CONFIG, SEED)}

    @property
    def texts(self) -> list[str]:
        """Each value, as it would be typed."""
        return [_as_typed(value) for value in self.values.values()]

    @property
    def label(self) -> str:
        """Such as `solver=sqp, rate=20`."""
        return ", ".join(f"{key}={text}" for key, text in zip(self.values, self.texts))

    @property
    def suffix(self) -> str:
        """The same for a file's name, such as `.solver=sqp.explore.seeds=linear+mirrored`."""
        return "".join(f".{quote(key, safe='')}={_in_a_name(value)}" for key, value in self.values.items())


def parse_variants(texts: Sequence[str]) -> list[Variant]:
    """Every combination of the `KEY=A,B` in `texts`. The last key changes fastest. The values are YAML."""
    axes: dict[str, list[Any]] = {}
    for text in texts:
        key, values = _axis(text)
        if key in axes:
            raise InputError(f"--vary {key}: is given twice; list all its values in one, as {key}=A,B")
        axes[key] = values
    count = math.prod(map(len, axes.values()))
    if count > MOST_VARIANTS:
        raise InputError(f"--vary: gives {count:,} variants; compare at most {MOST_VARIANTS} at a time")
    return [Variant(dict(zip(axes, values))) for values in product(*axes.values())]


def _axis(text: str) -> tuple[str, list[Any]]:
    key, _, listed = (each.strip() for each in text.partition("="))
    values = parse_yaml(f"[{listed}]", f"--vary {text}") if key else []
    if not (isinstance(values, list) and values):
        raise InputError(f"--vary {text}: write KEY=A,B, {_EXAMPLE}")
    for index, value in enumerate(values):
        if _as_typed(value) in map(_as_typed, values[:index]):
            raise InputError(f"--vary {key}: has the value {_as_typed(value)} twice; keep one")
        if key == SEED and not (type(value) is int and 0 <= value < 2**32):
            raise InputError(f"--vary seed: should be whole numbers from 0 to {2**32 - 1}, not {value!r}")
    return key, [_as_typed(value) for value in values] if key == CONFIG else values


def _as_typed(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_as_typed, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key}: {_as_typed(each)}' for key, each in value.items())}}}"
    return str(value).lower() if isinstance(value, bool) else str(value)


def _in_a_name(value: Any) -> str:
    if isinstance(value, list):
        return "+".join(map(_in_a_name, value)) or "none"
    return quote(_as_typed(value), safe="")
