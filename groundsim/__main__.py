"""`python -m groundsim` is the `navloop` command."""

from groundsim.cli import main

main()
