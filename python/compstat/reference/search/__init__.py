"""Drivers that minimise the energy of any space."""
