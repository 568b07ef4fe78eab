"""Compiled samplers. Importing one loads numba, so they are imported only when about to run."""
