"""Other ways to go: the k cheapest routes, or a few good ones that really differ."""
