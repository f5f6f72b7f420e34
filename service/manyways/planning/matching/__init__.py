"""Map matching: from a recorded trace to the routes that were travelled."""
