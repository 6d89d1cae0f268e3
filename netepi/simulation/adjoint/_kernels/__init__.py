"""The compiled part of a gradient. A state here is sites by compartments.

``form`` is a `Form`, ``terms`` and ``slopes`` are `Terms`, and ``tape`` is a `Tape`. A slope that
is not wanted has no entries.
"""
