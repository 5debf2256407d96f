"""The hour-and-unit decomposition, for horizons that ramps couple."""
