"""Case and schedule files, in and out."""
