"""The fast column's error on a user's own region, measured with Richards' equation in a sample of its cells."""
