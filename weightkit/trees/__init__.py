"""Arithmetic on trees as arrays: routing, binning, losses and the joint refit of leaves."""
