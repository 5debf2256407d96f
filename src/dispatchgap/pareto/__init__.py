"""The front of cost against emission, and its best compromise."""

FRONT_METHODS = ("epsilon", "weights", "nsga2", "corridor")
