"""What surrounds every request: authentication, rate limiting, admission, logs and metrics."""
