"""What two or more solver families need."""
