"""The square-root information filter, its state, its noise and its handling of bad or late data."""
