"""Daily weather, from stations' tables and gridded files."""
