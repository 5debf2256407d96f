"""What people read. Each kind of result becomes a Page, which the terminal and HTML both show."""
