"""The commands that read, revise and back up the records."""
