"""Ground stations and their passes."""
