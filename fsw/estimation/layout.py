"""The names that a measurement model imported from here in release 0.1. They are now in `fsw.state.layout`."""

from fsw.state.layout import Block, Layout, State

__all__ = ["Block", "Layout", "State"]
