"""The JSON document, which is the native format of a network."""
