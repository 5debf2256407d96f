"""The population methods, one file each, and the rules that they share."""
