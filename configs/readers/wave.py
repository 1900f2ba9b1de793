"""The `wave` of a scenario's `[[at]]` table: a sine, a sweep or points for the supply."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from backlight_gym.common.units import parse_value
from backlight_gym.configs.readers.schema import Schema, in_unit
from backlight_gym.twin.model.waves import SupplyWave

_Hertz = Annotated[float, in_unit("Hz"), Field(gt=0)]


def _first_and_last(value: Any) -> Any:
    if not isinstance(value, list | tuple):
        return value, value
    if len(value) != 2:
        raise ValueError("expected one frequency, or [from, to] for a sweep")
    return value


def _through(points: Any) -> SupplyWave:
    if isinstance(points, SupplyWave):  # read from a file
        return points
    if not isinstance(points, list | tuple) or not all(
        isinstance(point, list | tuple) and len(point) == 2 for point in points
    ):
        raise ValueError('expected pairs of a time and a voltage, such as [[0, 12], ["5ms", 6]]')
    times = [parse_value(time, "s") for time, _ in points]
    return SupplyWave.through(times, [parse_value(volts, "V") for _, volts in points])


class Wave(Schema):
    """A sine or a sweep that rides on `vin`, or straight lines through points in its place."""

    amplitude: Annotated[float, in_unit("V"), Field(ge=0)] | None = None  # half of peak to peak
    frequency: Annotated[tuple[_Hertz, _Hertz], BeforeValidator(_first_and_last)] | None = None
    points: Annotated[SupplyWave, PlainValidator(_through)] | None = None

    @model_validator(mode="after")
    def _of_one_kind(self) -> Self:
        given = [x is not None for x in (self.amplitude, self.frequency, self.points)]
        if given not in ([True, True, False], [False, False, True]):
            raise ValueError("give amplitude and frequency, or points, or a file")
        return self

    def over(self, duration: float) -> SupplyWave:
        """Make the waveform.

        Args:
            duration: That of a sine or a sweep, s. Points have their own.

        Returns:
            What `Twin.drive_supply` takes.
        """
        if self.points:
            return self.points
        assert self.amplitude is not None
        assert self.frequency is not None
        return SupplyWave.sweep(self.amplitude, *self.frequency, duration)
