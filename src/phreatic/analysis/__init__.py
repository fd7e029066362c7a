"""Answers from results: comparison, capture, zones, fit and trust."""
