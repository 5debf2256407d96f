"""Lower bounds that hold for the true curves. docs/bounds.md gives the arguments."""
