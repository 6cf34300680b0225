"""AMPL's files: models in the text .nl format, and solutions in the .sol format.

See D. M. Gay, "Writing .nl Files" (2005) and "Hooking Your Solver to AMPL" (1997).
"""
