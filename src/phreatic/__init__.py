"""Drawdown and drought damage from groundwater pumping."""
