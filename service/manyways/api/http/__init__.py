"""What all endpoints share: their declaration, bodies, preconditions and errors."""
