"""The database file: its SQL, its connections and safe updates. Nothing here imports Ibis."""
