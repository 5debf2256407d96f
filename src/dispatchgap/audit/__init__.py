"""Judge published results by the checker and the lower bound."""
