"""Tables as people type, paste and save them."""
