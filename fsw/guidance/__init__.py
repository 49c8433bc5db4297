"""Guidance: laws that turn the estimate into burns, and what a navigator knows of its thrusters."""
