"""The hour-and-unit decomposition, for horizons that ramps couple (Lemmas 10 to 16 of docs/bounds.md)."""
