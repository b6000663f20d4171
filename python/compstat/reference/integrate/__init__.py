"""Adaptive quadrature, and the sums of Monte Carlo integration."""
