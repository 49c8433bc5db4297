"""The live page. A process of its own reads the run's log and serves it, so the run never waits for a browser."""
