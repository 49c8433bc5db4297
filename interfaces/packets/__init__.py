"""CCSDS space packets of fixed layout, for devices that have no ZeroMQ. docs/devices.md describes them."""
