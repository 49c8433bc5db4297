"""Orekit's readers of files, with no data of its own."""

import functools

from tests.orekit_tracking import earth


@functools.cache
def context():
    """Return time scales and frames for 2024, and an Earth that stands still at the origin of every inertial frame."""
    scales = earth()[0]
    import jpype
    from org.orekit.data import CompositeDataContext
    from org.orekit.frames import Frames, FramesFactory
    from org.orekit.utils import PVCoordinates, TimeStampedPVCoordinates

    gcrf = FramesFactory.getGCRF()
    methods = {"getName": lambda: "Earth", "getGM": lambda: 3.986004415e14, "getInertiallyOrientedFrame": lambda: gcrf}
    methods |= {"getPVCoordinates": lambda date, _: TimeStampedPVCoordinates(date, PVCoordinates.ZERO)}
    body = jpype.JProxy("org.orekit.bodies.CelestialBody", methods)
    bodies = jpype.JProxy("org.orekit.bodies.CelestialBodies", {"getEarth": lambda: body, "getBody": lambda _: body})
    frames = Frames.of(scales, jpype.JProxy("java.util.function.Supplier", {"get": lambda: gcrf}))
    return CompositeDataContext(scales, frames, bodies, None, None)


def parse_ccsds(path, kind):
    """`kind` is `Oem`, `Opm`, `Omm` or `Tdm`."""
    data = context()
    from org.orekit.data import DataSource
    from org.orekit.files.ccsds.ndm import ParserBuilder

    return getattr(ParserBuilder(data), f"build{kind}Parser")().parseMessage(DataSource(str(path)))
