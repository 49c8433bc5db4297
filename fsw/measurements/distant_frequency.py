"""One-way Doppler at minutes of light time. The transmitter's clock runs at its rate in the barycentric frame."""

from collections.abc import Sequence

from fsw.dynamics.harmonics import GM
from fsw.kernel import kernel
from fsw.measurements import distant_signal
from fsw.measurements.channel import Measurement
from fsw.measurements.distant_signal import BODY, BODY_TIME_SCALE, SUN, meeting, moved
from fsw.measurements.distant_tracking import distant_values_of, linearise_distant
from fsw.measurements.frequency import Downlink, ReceivedFrequency, as_frequency
from fsw.measurements.signal import VALUES
from fsw.measurements.tracking import begin_signal
from fsw.routines import Bound
from fsw.vectors import dot, norm, subtract, vector_at
from interfaces.constants import LIGHT_SPEED_MPS, SUN_GM_M3PS2
from interfaces.messages import DistantTracking
from interfaces.messages.samples import Tracking
from interfaces.messages.uplink import BARYCENTRIC

_L_B = 1.550519768e-8
"""The rate of TCB against TDB."""
_SHIFT = distant_signal.VALUES - 1


@kernel
def linearise_distant_frequency(model: Downlink, measurement: Measurement) -> None:
    """The clock's rate is that at the middle of the count."""
    values, gravity, ends = measurement.values, model.signal.gravity, begin_signal(model.signal, measurement)
    at_s, craft_m, craft_mps, _ = meeting(gravity, ends, -ends.delays[0], values, measurement.state)
    potential = SUN_GM_M3PS2 / norm(subtract(craft_m, vector_at(values, SUN)))
    potential += gravity.field[0, GM] / norm(subtract(craft_m, moved(values, BODY, at_s)[0]))
    against_tdb = _L_B - (potential + 0.5 * dot(craft_mps, craft_mps)) / LIGHT_SPEED_MPS**2
    linearise_distant(model.signal, measurement)
    as_frequency(model, measurement, against_tdb + values[BODY_TIME_SCALE + 1] / LIGHT_SPEED_MPS, values[_SHIFT])


class DistantFrequency(ReceivedFrequency):
    MESSAGE, VALUES = DistantTracking, distant_signal.VALUES + 1  # type: ignore[assignment]

    def read(self, message: Tracking) -> Sequence[float] | None:
        if (values := super().read(message)) is None:
            return None
        return *values[: VALUES - 1], *distant_values_of(message), *values[VALUES - 1 :]  # type: ignore[arg-type]

    def bind(self) -> Bound:
        model = super().bind().parameters
        model.signal.relativity = BARYCENTRIC
        return Bound(linearise_distant_frequency, model)
