"""Whole scenarios, drawn at random, against a transcription of the manual's equations.

A new feature is drawn in `scenarios`, transcribed in `reference` and passed on in `comparison`.
"""
