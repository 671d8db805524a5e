"""Availability after ITU-T G.826, in whole seconds. docs/availability.md gives the rules."""
