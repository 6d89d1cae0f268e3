"""Whole scenarios, drawn at random, against a transcription of the manual's equations.

A new feature is drawn in `scenarios` or `measures`, transcribed in `conditions` or `equations`,
passed on in `translation` and named in `features`.
"""
