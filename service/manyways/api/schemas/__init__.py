"""The form of each request and answer, and the serializers that write the answers."""
