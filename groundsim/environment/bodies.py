"""The bodies that a spacecraft can orbit, as data. The gravitational parameters are those of DE440."""

from typing import NamedTuple

from groundsim.environment.axes import Axes, KernelAxes, builtin_kernel
from groundsim.environment.conic import Conic
from groundsim.environment.earth_axes import to_terrestrial
from groundsim.environment.gravity import EGM2008, GRGM1200A, FieldModel
from groundsim.environment.mars import MARS_ATMOSPHERE, MARS_AXES, MRO120D
from groundsim.formats.timescales import Epoch
from interfaces import plugins
from interfaces.arrays import Array
from interfaces.atmosphere import EARTH_ATMOSPHERE
from interfaces.constants import EARTH_GM_M3PS2
from interfaces.messages.uplink import BARYCENTRIC, GEOCENTRIC, NEWTONIAN, Atmosphere

SUN = "sun"


class Body(NamedTuple):
    name: str
    """The name under which it is registered."""
    radius_m: float
    """The sphere that is used for eclipses, occultations and altitudes. A run ends if a spacecraft hits it."""
    gm_m3ps2: float
    influence_m: float
    """The radius of the sphere of influence."""
    third_body: str
    """The registered body that perturbs an orbit besides the Sun."""
    love_number: float
    """k2, for solid tides."""
    naif_id: int
    """Its number in an SPK kernel."""
    axes: Axes
    """The body-fixed frame, unless the scenario names a PCK kernel."""
    field: FieldModel | None = None
    """The gravity field, unless the scenario names a file. With neither, the body is a point mass."""
    atmosphere: Atmosphere | None = None
    pck_codes: tuple[int, ...] = ()
    """The numbers that its axes may have in a PCK kernel, besides `naif_id`."""
    permanent_tide: float = 0.0
    """The permanent tide, as a normalised C20. With 0, a gravity file must be tide-free."""
    has_mean_earth_axes: bool = False
    """The body also has a mean-Earth frame. Gravity files in that frame are refused."""
    has_stations: bool = False
    """The ground stations are on this body, so their elevation masks already cover occultation by it."""
    near_m: float = 0.0
    """While all orbits stay within this radius, the planets and the third body's field and shadow are left out."""
    is_distant: bool = False
    """It does not go round the Sun with the Earth, so a station's signals are solved in the barycentric frame."""
    barycentre_id: int = 0
    """If not 0, the number of a barycentre that stands for it in a kernel which lacks `naif_id`."""
    gravity_file: str | None = None
    """In place of `field`."""
    spk: str | None = None
    """A kernel that links it to a body of the planets' kernel."""
    orbit: Conic | None = None
    """In place of any kernel."""
    perturbers: tuple[str, ...] | None = None
    """The planets and registered bodies that pull as point masses. None is all the planets."""
    is_from_scenario: bool = False
    article: str = ""

    @property
    def title(self) -> str:
        """Its name in a sentence, as in "the Moon" or "Mars"."""
        return f"{self.article} {self.name.capitalize()}".lstrip()

    @property
    def relativistic_frame(self) -> int:
        """The frame in which relativity is applied to a station's signals, or `NEWTONIAN` if it cannot be."""
        if self.has_stations:
            return GEOCENTRIC
        return BARYCENTRIC if self.is_distant or BODIES[self.third_body].has_stations else NEWTONIAN


def _lunar_principal_axes(epoch: Epoch, times_s: Array) -> Array:
    return KernelAxes(builtin_kernel("moon_pa_de440_200625.bpc", "PCK"), MOON.title, MOON.pck_codes)(epoch, times_s)


MOON = Body(
    name="moon",
    radius_m=1_737_400.0,
    gm_m3ps2=4.902800118e12,
    influence_m=66e6,
    third_body="earth",
    love_number=0.024116,  # that of GRGM1200A
    naif_id=301,
    axes=_lunar_principal_axes,
    field=GRGM1200A,
    pck_codes=tuple(range(31_000, 31_100)),
    has_mean_earth_axes=True,
    near_m=45e6,
    article="the",
)
EARTH = Body(
    name="earth",
    radius_m=6_378_137.0,
    gm_m3ps2=EARTH_GM_M3PS2,
    influence_m=925e6,
    third_body="moon",
    love_number=0.30,  # the IERS Conventions' mean over the three orders
    naif_id=399,
    axes=lambda epoch, times_s: to_terrestrial(*epoch.tt(times_s)),
    field=EGM2008,
    atmosphere=EARTH_ATMOSPHERE,
    pck_codes=(3000,),
    permanent_tide=4.4228e-8 * -0.31460,  # IERS Conventions (2010), 6.2.2
    has_stations=True,
    near_m=250e6,  # short of the Moon's sphere of influence
    article="the",
)
MARS = Body(
    name="mars",
    radius_m=3_389_500.0,
    gm_m3ps2=4.2828375816e13,
    influence_m=577e6,
    third_body="earth",
    love_number=0.169,  # that of MRO120D
    naif_id=499,
    axes=MARS_AXES,
    field=MRO120D,
    atmosphere=MARS_ATMOSPHERE,
    is_distant=True,
    barycentre_id=4,  # within 0.2 m of its centre
)
BODIES: plugins.Registry[Body] = plugins.BODIES


def title_of(name: str) -> str:
    """Return a body's name in a sentence. It need not be registered."""
    return BODIES[name].title if name in BODIES else name.capitalize()
