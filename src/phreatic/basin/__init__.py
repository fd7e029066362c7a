"""The basin model: Richards' equation in one, two or three dimensions, from its file to its report."""
