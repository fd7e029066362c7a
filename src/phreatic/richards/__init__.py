"""Saturated and unsaturated flow as one, by Richards' equation, in one, two or three dimensions."""
