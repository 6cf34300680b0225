"""Nonsmooth convex minimization: SPA, SPACLIP and Shor's r-algorithm."""
