"""What the pydantic schemas of our files share: strictness, typed values and one-line errors."""

from collections.abc import Mapping
from typing import Annotated, Any, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from backlight_gym.common.errors import unknown
from backlight_gym.common.units import parse_value

T = TypeVar("T")


def in_unit(unit: str) -> BeforeValidator:
    """Let a pydantic field take text with a prefix and a unit, such as `"4.7ms"`.

    Args:
        unit: The field's SI unit, or `""` for a plain number.

    Returns:
        A validator to put into the field's `Annotated` type.
    """
    return BeforeValidator(lambda value: parse_value(value, unit))


def _whole(value: object) -> int:
    number = value if type(value) is int else parse_value(value)
    if number != int(number):
        raise ValueError(f"expected a whole number, got {value!r}")
    return int(number)


def _ordered(bounds: tuple[Any, Any]) -> tuple[Any, Any]:
    if bounds[0] > bounds[1]:
        raise ValueError("the lower bound must come first")
    return bounds


# The types of fields. A number may be typed as text with a prefix and a unit, such as "4.7ms".
# `Seconds` and `Whole` may be zero, while `Duration` and `Count` may not.
Name = Annotated[str, AfterValidator(lambda name: name.strip().lower())]
Number = Annotated[float, in_unit("")]
Weight = Annotated[float, in_unit(""), Field(ge=0)]
Share = Annotated[float, in_unit(""), Field(ge=0, le=1)]
Seconds = Annotated[float, in_unit("s"), Field(ge=0)]
Duration = Annotated[float, in_unit("s"), Field(ge=1e-6)]
Whole = Annotated[int, BeforeValidator(_whole), Field(ge=0, lt=2**63)]
Count = Annotated[int, BeforeValidator(_whole), Field(ge=1, lt=2**63)]
Range = Annotated[tuple[T, T], AfterValidator(_ordered)]


class Schema(BaseModel):
    """The base of each model of a file's table. It is immutable, and refuses unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _suggest(cls, data: Any) -> Any:
        for key in data if isinstance(data, Mapping) else ():
            if key not in cls.model_fields and cls.model_config["extra"] == "forbid":
                raise unknown("key", key, cls.model_fields)
        return data

    @classmethod
    def read(cls, data: Mapping[str, Any], source: object) -> Self:
        """Validate a table, with an error that a user can act on.

        Args:
            data: The table's keys and values.
            source: The file that it came from, for the message.

        Returns:
            The validated model.

        Raises:
            ValueError: For the first fault, on one line that names the source, the key and the
                cause.
        """
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            first = error.errors()[0]
            parts = [str(source), ".".join(map(str, first["loc"])), first["msg"]]
            message = ": ".join(part.removeprefix("Value error, ") for part in parts if part)
            raise ValueError(message) from None
