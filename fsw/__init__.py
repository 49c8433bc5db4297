"""What would fly: the navigator, its filter and its models. It needs only numpy, numba, msgpack and pyzmq."""

from fsw.navigator import Navigator, Report

__all__ = ["Navigator", "Report"]
