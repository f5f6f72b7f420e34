"""PostgreSQL, which holds the truth, and the snapshots that workers search."""
