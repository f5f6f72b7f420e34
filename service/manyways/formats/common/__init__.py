"""What the readers of all formats share: opening files, checking records, and reporting."""
