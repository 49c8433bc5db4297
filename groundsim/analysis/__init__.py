"""The names that release 0.1 documented in this package. They now live in `groundsim.estimation`."""
