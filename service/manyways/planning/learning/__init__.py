"""Learning a traveller's rates from the routes that they chose."""
