"""Bodies, gravity fields, ephemerides, frames and time scales."""
