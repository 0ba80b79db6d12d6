"""Explorers and the look of the figures."""
