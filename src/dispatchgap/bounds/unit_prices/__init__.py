"""The bound by unit prices for large systems, and the commitment that its prices suggest."""
