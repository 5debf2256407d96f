"""What people read: terminal tables and the progress display."""
