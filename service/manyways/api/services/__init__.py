"""Work that outlasts one request: watches, long polls and import jobs."""
