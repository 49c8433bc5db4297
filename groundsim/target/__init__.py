"""A navigator as a C library for a flight processor, and the program that runs it there."""
