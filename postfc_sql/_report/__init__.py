"""Self-contained HTML pages: the report on a database, and the weekly review."""
