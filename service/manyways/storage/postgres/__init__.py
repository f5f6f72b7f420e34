"""Running and reaching PostgreSQL. Nothing here knows what the tables hold."""
