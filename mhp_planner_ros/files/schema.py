"""The base of every schema, and validation errors in the user's words."""

import difflib
import math
import reprlib
from collections.abc import Iterator
from typing import Annotated, Any, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from mhp_planner_ros.errors import InputError
from mhp_planner_ros.files.lookalikes import lookalike_in

MAX_METRES = 1e4


class Schema(BaseModel):
    """The base class of every schema: immutable, with only finite numbers and no unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)


def _length(count: int, meaning: str) -> AfterValidator:
    def check(values: tuple[float, ...]) -> tuple[float, ...]:
        if len(values) != count:
            raise ValueError(f"needs {count} numbers ({meaning}), not {len(values)}")
        return values

    return AfterValidator(check)


def _unit_length(values: tuple[float, ...]) -> tuple[float, ...]:
    norm = math.hypot(*values)
    if abs(norm - 1) > 0.05:
        raise ValueError(f"has length {norm:.3g}; give a unit quaternion x, y, z, w, such as [0, 0, 0, 1]")
    return tuple(value / norm for value in values)


def _not_zero(value: float) -> float:
    if not 1e-9 <= abs(value) <= 1e6:
        raise ValueError(f"is {value:g}; give 1 for a file in metres, and 0.001 for one in millimetres")
    return value


def _can_name_a_file(text: str) -> str:
    if "\0" in text or max(map(len, text.split("/"))) > 255:
        raise ValueError("cannot be a file's name: it is too long, or has a null character")
    return text


FileName = Annotated[str, AfterValidator(_can_name_a_file)]
Number = Annotated[float, Field(strict=True)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Extent = Annotated[Number, Field(ge=0, le=MAX_METRES)]
Position = Annotated[tuple[Annotated[Number, Field(ge=-MAX_METRES, le=MAX_METRES)], ...], _length(3, "x, y, z")]
Size = Annotated[tuple[Extent, ...], _length(3, "x, y, z")]
Scale = Annotated[
    tuple[Annotated[Number, AfterValidator(_not_zero)], ...],
    BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value] * 3),
    _length(3, "x, y, z; or give one for all"),
]
Orientation = Annotated[tuple[Number, ...], _length(4, "a quaternion x, y, z, w"), AfterValidator(_unit_length)]

Model = TypeVar("Model", bound=BaseModel)


def validate(schema: type[Model], data: Any, source: str) -> Model:
    """Check `data` against `schema`, or raise one InputError that names `source`, the key and the mend."""
    try:
        return schema.model_validate(data)
    except ValidationError as failure:
        # A misspelt key also shows as a missing one: the misspelling is the more useful of the two.
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
        key = "".join(
            f"[{part}]" if isinstance(part, int) else f".{part}"
            for part in error["loc"]
            if not str(part).startswith("<")  # the tags of unions, by our convention
        )
        where = ": ".join(filter(None, [source, key.lstrip(".")]))
        given = error["input"] if isinstance(error["input"], str) else ""
        words = lookalike_in(key + given)
        raise InputError(f"{where}: {_explain(schema, error)}" + (f" (it {words})" if words else "")) from None


def list_limits(schema: type[BaseModel]) -> dict[str, int]:
    """The most entries under each key that has such a limit, so that a reader can refuse more at once."""
    return {
        name: constraint.max_length
        for name, field in schema.model_fields.items()
        for constraint in field.metadata
        if hasattr(constraint, "max_length")
    }


def _explain(schema: type[BaseModel], error: Any) -> str:
    given = reprlib.repr(error["input"])
    match error["type"]:
        case "extra_forbidden":
            known = _keys_beside(schema, error["loc"][:-1])
            close = difflib.get_close_matches(str(error["loc"][-1]), known, 1)
            return "unknown key; " + (f"did you mean '{close[0]}'?" if close else f"use {', '.join(known)}")
        case "missing":
            return "is missing; add it"
        case "value_error":
            return str(error["ctx"]["error"])
        case "model_type" | "dict_type":
            return f"should be keys with values, not {given}"
        case "tuple_type" | "list_type":
            return f"should be a list, not {given}"
        case "too_long":
            return f"has more than the limit of {error['ctx']['max_length']:,} entries"
    return f"{error['msg'].removeprefix('Input ')}, not {given}"


def _keys_beside(schema: type[BaseModel], location: tuple[Any, ...]) -> list[str]:
    schemas = [schema]
    for part in location:
        fields = [each.model_fields[part] for each in schemas if part in each.model_fields]
        schemas = [inner for field in fields for inner in _schemas_in(field.annotation)] or schemas
    return list(dict.fromkeys(key for each in schemas for key in each.model_fields))


def _schemas_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if arguments := get_args(annotation):
        for argument in arguments:
            yield from _schemas_in(argument)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
