"""Gaussian-process emulators on GPy: arrays in, arrays out."""
