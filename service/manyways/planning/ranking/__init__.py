"""The steps of ranking: weigh the criteria, gather candidates, score them, and fall back."""
