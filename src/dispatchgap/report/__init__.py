"""Reports for people to read. Each kind of result becomes a Page, for the terminal or for HTML."""
