"""Stresses: all that adds water to the aquifer or takes it out, other than through the soil columns.

Each kind has a file here, with a subclass of `protocol.Stress`. They are found by looking through this folder, so a new
kind is one new file. docs/development/stresses.md has an example.
"""
