"""Lower bounds that hold for the true curves. Lemma numbers refer to docs/bounds.md."""
